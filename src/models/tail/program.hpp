#pragma once

#include "models/problem/mandate.hpp"

namespace cosaddle::tail {

/// A tail measure in a programme. The objective has it, or half the semivariance; or else it has a limit.
struct Term {
  Measure measure;
  double max = kNoLimit;

  bool is_limit() const { return max < kNoLimit; }
};

/// One of a mandate's programmes, with tail measures added. It borrows its parts.
struct Program {
  const Mandate& mandate;
  const qp::Program& base;  ///< With a Hessian if the variance is minimised.
  double kappa;             ///< The base's, for the impact of the trades.
  std::vector<Term> terms;  ///< The mandate's limit on CVaR comes first, and a semivariance last.
};

/// The tail measures' part of a proof of optimality.
struct Prices {
  /// Of a linear function below the terms' part of the Lagrangian, by this rank's weights.
  std::vector<double> gradient;
  std::vector<double>
      of_terms;  ///< The multiplier of each limit, and 1 for a term of the objective. Empty without terms.
  std::optional<double> duality_gap;  ///< That they have proved.

  /// The base, with that function in place of the terms. It is a relaxation.
  qp::Program tangent(qp::Program base, const Mandate& mandate) const {
    const std::vector<Segment>& segments = mandate.segments().all();
    for (std::size_t k = 0; !gradient.empty() && k < segments.size(); ++k)
      base.linear[k] += gradient[segments[k].asset];
    return base;
  }
};

/// Its assessment's gap, size and round-off are those of the whole programme.
struct Solution : qp::Solution {
  Prices prices;
  std::vector<double> risks;  ///< Each term's measure.
};

}  // namespace cosaddle::tail
