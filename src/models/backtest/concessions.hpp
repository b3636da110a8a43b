#pragma once
// What a strategy does where a window's problem has no answer, since it must go on.

#include <array>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "models/problem/problem.hpp"
#include "models/run_control.hpp"
#include "parallel/partition.hpp"

namespace cosaddle {

/// Checkpoints hold their numbers, so a new one goes at the end.
enum Concession {
  kNearestGoal,
  kMoreTurnover,
  kNoTrade,
  kRiskless,
  kLevered,
  kIterationLimit,
  kStalled,
  kViewLeftOut,
  kBudgetAsLimit,
  kDefaultCap,
  kRelaxed,
  kNoLoadings,
  kLeastCvar,
  kConcessions
};
/// In how many windows a strategy made each.
using ConcessionCounts = std::array<std::int32_t, kConcessions>;

using Fit = std::function<PortfolioResult(const Problem&)>;

/// Fits, and if that is infeasible, again with the least turnover that the limits need, then with the least CVaR, and
/// then with the nearest goal. Still infeasible if the limits conflict whatever is traded. Collective.
PortfolioResult fit_with_concessions(const Fit& fit, Problem problem, const RiskModel& model, bool may_trade_more,
                                     RunControl& control, ConcessionCounts& counts);

/// One for each kind that any of the named strategies made.
std::vector<std::string> concession_warnings(std::span<const ConcessionCounts> counts,
                                             std::span<const std::string> names);

}  // namespace cosaddle
