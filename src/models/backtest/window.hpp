#pragma once

#include "models/backtest/walk.hpp"
#include "models/risk/sample.hpp"

namespace cosaddle {

/// All that may be known at one rebalance: a copy of its periods, for the assets in its universe, and the options for
/// those assets. A fit sees nothing else, so it cannot look ahead. Everything here is collective.
class Window {
 public:
  /// The universe is that of the rebalance, and is not empty.
  Window(const Walk& walk, int rebalance, Universe universe, const SolverOptions& solver);

  const Universe& universe() const { return universe_; }
  const Market& market() const { return market_; }
  const Sample& sample() const { return sample_; }
  /// Empty without an index.
  const IndexFit& index_fit() const { return index_; }
  /// The means from that date's views, under this model. Null without views, or if the run halts.
  Vector means_under(const RiskModel& model, RunControl& control) const;
  /// Whether one of them named an asset or a sector that is not listed.
  bool left_out_a_view() const { return left_out_a_view_; }

  /// The options of a strategy with these holdings among all the assets, or with none yet. Those that it holds outside
  /// the universe are sold, which uses up turnover. The result is valid until the next call.
  PortfolioOptions options_for(Vec holdings);

 private:
  Vec keep(Vector vector) { return vectors_.emplace_back(std::move(vector)); }
  void fit_to(const Walk& walk, int rebalance, const SolverOptions& solver);
  void take_views(const Partition& all, Views views);

  Universe universe_;
  Matrix returns_;
  Matrix prices_;
  Vector means_;
  Market market_;
  Sample sample_;
  PortfolioOptions options_;
  std::vector<Vector> vectors_;  // What the options borrow.
  Vector holdings_;
  IndexFit index_;
  std::optional<Views> views_;
  bool left_out_a_view_ = false;
};

}  // namespace cosaddle
