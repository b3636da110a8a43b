#pragma once

#include <cosaddle/models/portfolio.hpp>

namespace cosaddle {

/// What a portfolio would have done in the periods of the data. Losses are positive, and the numbers are the same on
/// every rank.
struct TailRisk {
  std::vector<double> returns;  ///< In each period, less a tracked benchmark's.
  double value_at_risk = 0;     ///< The least loss in the tail that `cvar` is the mean of.
  double cvar = 0;
  double max_drawdown = 0;  ///< Of the running sum of the returns.
  double risk = 0;          ///< The options' measure, or CVaR in place of the variance,
  Vector contributions;     ///< and each asset's part of it. They add up to it, but for what an index's fit leaves.
};

/// The market needs returns, and the weights are laid out like those. A gap takes the asset's mean and its factor part.
/// Of the options it reads the measure, the confidence, the benchmark and the number of factors. Collective; throws
/// InputError.
TailRisk measure_tail_risk(const Market& market, Vec weights, const PortfolioOptions& options = {});

}  // namespace cosaddle
