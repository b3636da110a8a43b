#pragma once

#include <cosaddle/models/portfolio.hpp>

namespace cosaddle {

struct WorstCaseOptions {
  double kappa = 0.1;
  Scale scale = Scale::correlation;  ///< The loss compares correlations, or covariances over the mean variance.
  std::optional<double> epsilon;     ///< Default: 1/√K for an iteration limit K.
  double trace_bound = 2;            ///< As a multiple of the sample's trace.
  std::optional<int> min_overlap;
};

struct WorstCaseResult {
  PortfolioResult run;  ///< The covariance is the worst one, and the variance is under it.
  double epsilon = 0;
  double least_loss = 0;   ///< ℓ*
  double excess_loss = 0;  ///< ℓ(θ) − ℓ*
  double multiplier = 0;   ///< w
  std::int64_t unknown_pairs = 0;
};

/// Algorithm 4: the portfolio that is best against the worst of all covariances that fit the known entries to within ε.
/// Entries are unknown where a given covariance has NaN, or two assets' histories barely overlap. Collective.
WorstCaseResult solve_worst_case(const Market& market, const Limits& limits, const WorstCaseOptions& options,
                                 const SolverOptions& solver);

}  // namespace cosaddle
