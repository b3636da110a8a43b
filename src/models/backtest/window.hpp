#pragma once

#include <cosaddle/models/backtest.hpp>

#include "models/backtest/universe.hpp"
#include "models/risk/history.hpp"
#include "models/risk/sample.hpp"

namespace cosaddle {

/// The returns that an asset needs within a window. Not collective.
PetscInt least_history(const BacktestOptions& options);

/// The assets that are not inactive, and have at least so many of these returns. Collective.
Universe universe_of(const Partition& assets, ConstView returns, const std::vector<bool>& inactive,
                     PetscInt min_history);

/// All that may be known at one rebalance: a copy of its periods, for the assets in its universe, and the options for
/// those assets. A fit sees nothing else, so it cannot look ahead. Everything here is collective.
class Window {
 public:
  /// The periods and the names are for all local assets.
  Window(Universe universe, const History& past, const std::vector<std::string>& names, PortfolioOptions options);

  const Universe& universe() const { return universe_; }
  const Market& market() const { return market_; }
  const Sample& sample() const { return sample_; }
  /// Among the universe, or null.
  Vec benchmark() const { return options_.benchmark; }

  /// The options of a strategy with these holdings among all the assets, or with none yet. Those that it holds outside
  /// the universe are sold, which uses up turnover. The result is valid until the next call.
  PortfolioOptions options_for(Vec holdings);

 private:
  Vec keep(Vec all_entries);

  Universe universe_;
  Matrix returns_;
  Matrix prices_;
  Market market_;
  Sample sample_;
  PortfolioOptions options_;
  std::vector<Vector> vectors_;  // What the options borrow.
  Vector holdings_;
};

}  // namespace cosaddle
