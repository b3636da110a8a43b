#pragma once

#include <cosaddle/models/portfolio.hpp>

namespace cosaddle {

/// Efficient portfolios, evenly spaced in return from the least variance to the greatest return.
struct Frontier {
  PortfolioResult run;  ///< Its portfolio is not set. A run that stopped early has the points finished so far, or if
                        ///< none, one feasible portfolio.
  std::vector<Portfolio> points;
};

/// Ignores the options' goal. Collective.
Frontier solve_frontier(const Market& market, const PortfolioOptions& options, int points);

}  // namespace cosaddle
