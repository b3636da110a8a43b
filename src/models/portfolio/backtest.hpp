#pragma once

#include <cosaddle/models/portfolio.hpp>

namespace cosaddle {

/// One way of choosing weights, and how it fared out of sample. Figures are per period.
struct Strategy {
  std::string name;
  std::vector<double> returns;  ///< From the period after the first window. Net of any trading cost.
  double turnover = 0;          ///< The mean of ‖new − old weights‖₁ over the rebalances after the first.

  double mean() const;
  /// The root mean square about the mean.
  double volatility() const;
  /// Compounded from 1, after each period.
  std::vector<double> wealth() const;
  /// The deepest fall of wealth from a peak, as a fraction.
  double max_drawdown() const;
};

struct Backtest {
  PortfolioResult run;  ///< Its portfolio, covariance and learning are those of our last finished window, if any.
  std::vector<Strategy> strategies;
  int rebalances = 0;
};

/// Every `step` periods, fits each strategy to the last `window` periods alone, and holds its weights constant until
/// the next time. The iteration limit applies to each solve, and the monitor is called once a window. Collective.
Backtest run_backtest(const Market& market, const PortfolioOptions& options, PetscInt window, PetscInt step);

}  // namespace cosaddle
