#pragma once

#include <cosaddle/models/portfolio.hpp>

namespace cosaddle {

struct FrontierResult {
  PortfolioResult run;  ///< Its portfolio is not set.
  /// A run that stopped early has the points finished so far, or if none, one portfolio that meets the limits.
  std::vector<Portfolio> points;
};

/// Efficient portfolios, evenly spaced in net return from the least risk to the greatest return, for one learned
/// covariance. Under limits that are not convex, each has the least risk for at least its return. It ignores the
/// options' goal. Called like solve_portfolio, and throws what that throws.
FrontierResult solve_frontier(const Market& market, const PortfolioOptions& options = {}, int points = 20);

}  // namespace cosaddle
