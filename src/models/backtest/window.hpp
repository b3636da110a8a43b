#pragma once

#include "models/backtest/walk.hpp"
#include "models/risk/sample.hpp"

namespace cosaddle {

/// All that may be known at one rebalance: a copy of its periods, for the assets in its universe, and the problem cut
/// to those assets. A fit sees nothing else, so it cannot look ahead. Everything here is collective.
class Window {
 public:
  /// The universe is that of the rebalance, and is not empty. It borrows the walk.
  Window(const Walk& walk, int rebalance, Universe universe, const SolverOptions& solver);

  const Universe& universe() const { return universe_; }
  const Market& market() const { return market_; }
  const Sample& sample() const { return sample_; }
  /// Empty without an index.
  const IndexFit& index_fit() const { return index_; }
  /// The schedule's model for this rebalance, among the universe.
  RiskModel given_model() const;
  /// Whether any asset of the universe has no value yet for some named factor.
  bool lacks_loadings() const;
  /// Whether any asset of the universe may be sold short.
  bool allows_short_sales() const;

  /// The problem of a strategy with these holdings among all the assets, or with none yet, when nothing is charged for
  /// trades or limits them. What it holds outside the universe is sold, which uses up turnover.
  Problem problem_for(Problem whole, Vec holdings) const;
  /// That date's views, without those that name an asset or a sector which is not listed.
  Views views_for(const Problem& problem) const;
  /// The index's returns in the window. Empty without one.
  std::vector<double> index() const;

 private:
  void fit_index(const SolverOptions& solver);

  const Walk& walk_;
  int rebalance_;
  Universe universe_;
  Matrix returns_;
  Matrix prices_;
  Vector means_;
  OwnedFactors loadings_;
  Market market_;
  Sample sample_;
  Vector benchmark_;
  IndexFit index_;
};

}  // namespace cosaddle
