#pragma once
// Programmes with a separable cost that grows as the power 1.5, as a trade's impact on the price does. Everything here
// is collective.

#include "qp/solver.hpp"

namespace cosaddle::qp {

/// φ(x) = at_zero + Σₖ rateₖ (sizeₖ(xₖ)^1.5 − sizeₖ(0)^1.5), which is convex.
struct PowerCost {
  struct Term {
    double rate;
    double size_at_zero;
    double direction;  ///< ±1. The size is size_at_zero + direction · x, which the bounds keep from being negative.
  };
  std::vector<Term> terms;
  double at_zero = 0;
  double weight = 0;      ///< The objective has this times φ added.
  double row_weight = 0;  ///< The last row has this times φ taken off. It has an entry in each column, and no maximum.
};

/// The programme with φ's tangent at x in φ's place. That is a relaxation which is exact at x, so its duality gap at x
/// holds for φ itself.
Program with_tangent(Program program, const std::optional<PowerCost>& cost, std::span<const double> x);

/// The assessment is that for the tangent at the solution.
Solution solve(const Program& program, const std::optional<PowerCost>& cost, const Point& start,
               const SolverSettings& settings);

}  // namespace cosaddle::qp
