#pragma once

#include "models/backtest/attribution.hpp"
#include "models/backtest/rebalancer.hpp"

namespace cosaddle {

/// The strategies' funds, kept from their decisions in order. It borrows the walk. Collective on its team.
class Books {
 public:
  explicit Books(const Walk& walk);

  /// The next rebalance, with a decision for each strategy.
  void enter(const std::vector<Decision>& decisions);
  /// Everything but the run, which has only the warnings.
  BacktestResult close();

 private:
  void note_left_out(const History& past, const std::vector<bool>& inactive);
  Spell spell_of(const Decision& decision, double traded);
  void record_ours(const Decision& decision, const std::vector<Group>& groups, Vec held, double traded);

  const Walk& walk_;
  std::vector<Fund> funds_;
  Fund index_;                  // The benchmark, held as a strategy is.
  std::vector<bool> left_out_;  // For being inactive, at some rebalance.
  std::vector<ConcessionCounts> concessions_;
  std::string first_conflict_;  // A warning that explains the earliest rebalance whose limits could not hold.
  std::vector<std::vector<Spell>> spells_;
  bool lacks_forecasts_ = false;
  Attribution attribution_;
  BacktestResult result_;
};

}  // namespace cosaddle
