#pragma once

#include "models/backtest/fund.hpp"
#include "models/backtest/walk.hpp"

namespace cosaddle {

/// Splits our strategy's return in each period among the named factors. A factor earns the exposure to it times its
/// return, which comes of regressing that period's returns on the loadings, with the weights of the window before it.
/// With a benchmark's weights the exposures are the active ones. It borrows the walk.
class Attribution {
 public:
  /// Collective.
  explicit Attribution(const Walk& walk) : walk_(walk), has_intercept_(walk.ends_with_intercept()) {}

  /// The periods from one rebalance to the next. `benchmark` may be null. Collective.
  void enter(int rebalance, const Universe& universe, ConstView moves, const HeldWeights& ours,
             const HeldWeights* benchmark);
  /// Adds the factors' returns and the attribution to a result that has the rest.
  void close(const Strategy& ours, BacktestResult& result) const;

 private:
  const Walk& walk_;
  bool has_intercept_;  // The same in every spell, so that all have the same factors.
  std::vector<NamedReturns> factor_returns_;
  std::vector<NamedReturns> earned_;
  std::vector<double> costs_;
};

}  // namespace cosaddle
