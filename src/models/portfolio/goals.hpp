#pragma once
// Everything here is collective.

#include "models/portfolio/optimiser.hpp"

namespace cosaddle {

struct TargetVolatility {
  double value = 0;
};
/// The one form of a goal inside the library. The public Goal cannot gain an alternative, since programs visit it.
using PortfolioGoal = std::variant<TradeOff, TargetReturn, MaxSharpe, TargetVolatility>;

/// Throws InputError for a goal that makes no sense. Risk parity has the needs and the obstacles of the least risk.
PortfolioGoal goal_of(const PortfolioOptions& options);

/// The return that a Sharpe or an information ratio is measured from.
double hurdle_of(const MaxSharpe& goal, const Mandate& mandate);

inline double return_after_costs(const Portfolio& portfolio) {
  return portfolio.expected_return - portfolio.trading_cost - portfolio.borrowing_cost;
}

/// Nothing unless the returns alone show that no portfolio under the limits can meet the goal. A target return is
/// lowered to the greatest found if it is a rounding error above that, or if the run was halted meanwhile.
std::optional<Infeasibility> find_unreachable(PortfolioGoal& goal, const Mandate& mandate, RunControl& control);

struct GoalOutcome {
  Status status;
  Portfolio portfolio;          ///< Unless the status is infeasible.
  Infeasibility infeasibility;  ///< If it is.
  std::vector<std::string> warnings;
};

/// For a goal that find_unreachable() has passed.
GoalOutcome solve_for_goal(const PortfolioGoal& goal, Optimiser& optimiser);

/// Says that a ratio has no finite maximum.
std::string riskless_gain(bool against_benchmark);
/// The refusal of a goal whose weights grow without end.
Infeasibility unbounded_weights();

}  // namespace cosaddle
