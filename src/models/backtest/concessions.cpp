#include "models/backtest/concessions.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "models/convex/cvar_limit.hpp"
#include "models/convex/feasibility.hpp"
#include "models/holdings/contradictions.hpp"
#include "models/holdings/tradable.hpp"
#include "models/portfolio/relaxation.hpp"
#include "models/problem/terms/bands.hpp"
#include "models/problem/terms/bounds.hpp"
#include "models/problem/terms/costs.hpp"
#include "models/problem/terms/cvar.hpp"
#include "models/problem/terms/turnover.hpp"
#include "models/risk/risk_model.hpp"

namespace cosaddle {
namespace {

constexpr std::array kConcessionWarnings{
    "the goal was out of reach in some windows ({}); there, a target return gave way to the greatest return, and any "
    "other goal to the least risk",
    "delistings or the other limits needed more turnover than is allowed in some windows ({}); there, as little as "
    "possible was traded",
    "the limits could not hold among the assets then listed in some windows ({}); there, nothing was traded",
    "a portfolio with no risk beat the risk-free rate in some windows ({}), so the Sharpe ratio had no finite maximum; "
    "there, that portfolio was held",
    "the long and short positions were many times the capital in some windows ({}); `max_gross` limits that",
    "a rival did not finish in some windows ({}), and held the weights that it had reached; a higher `max_iterations` "
    "may help",
    "a rival stalled in some windows ({}), and held the weights that it had reached",
    "a view named an asset or a sector that was not listed in some windows ({}); there, that view was left out",
    "risk parity had no answer that adds up to the budget in some windows ({}); there, the budget was one more limit",
    "`max_weight` is 1 unless it is raised, and that held some weights back in some windows ({})",
    "the limits were in conflict in some windows ({}); there, those that `relax` names gave way",
    "an asset lacked some of its loadings in some windows ({}); there, those counted as 0",
    "`max_cvar` could not hold in some windows ({}); there, it gave way to the least CVaR"};

// The least turnover that meets the other limits, as the greatest return where trading alone counts. Nothing if they
// conflict.
std::optional<double> least_turnover(const ModelContents& model, Problem problem, RunControl& control) {
  const Partition& assets = model.assets.rows;
  const auto tail = model.scenarios ? scenario_risk_of(problem.risk, *model.scenarios) : nullptr;
  const double allowed = std::max(problem.term<Turnover>().max_turnover - problem.sold, 0.0);
  problem.replace(Turnover{kNoLimit});
  std::erase_if(problem.terms, [](const Term& term) { return term.traits().is_cost; });
  problem.terms.emplace_back(TransactionCosts{.cost = 1});
  problem.risk.tracks_benchmark = false;
  problem.replace(problem.term<Bands>().without_soft_ones());
  const Selection may_give_way = problem.relax.empty() ? Selection() : first_relaxed(problem, problem.relax.size());
  Mandate mandate = Builder(assets, problem).mandate({assets, {}}, Inactive::warn, may_give_way);
  mandate.set_scenario_risk(tail);
  if (reconcile_limits(mandate, control)) return std::nullopt;
  if (reconcile_cvar_limit(mandate, control)) return std::nullopt;
  std::vector<double> weights = mandate.weights(extreme_return(mandate, 1, control).point.x);
  if (problem.is_convex()) return -mandate.returns().net(weights);
  const holdings::Choices choices(mandate);
  if (holdings::find_contradiction(mandate, choices)) return std::nullopt;
  const Covariance identity{assets, Dense(assets.count(), 0), std::vector(assets.count(), 1.0)};
  const std::optional<double> gain = holdings::greatest_return(mandate, choices, identity, control, std::move(weights));
  return gain ? std::optional(std::max(-*gain, allowed)) : std::nullopt;
}

bool limits_conflict(const PortfolioResult& result) {
  return result.status == Status::infeasible && result.infeasibility.excess > 0;
}

}  // namespace

PortfolioResult fit_with_concessions(const Fit& fit, Problem problem, const RiskModel& model, bool may_trade_more,
                                     RunControl& control, ConcessionCounts& counts) {
  const auto attempt = [&] {
    PortfolioResult result = fit(problem);
    control.resume_from(control.iterations() + result.iterations);
    return result;
  };
  PortfolioResult result = attempt();
  const bool limits_turnover = problem.holdings != nullptr && problem.term<Turnover>().traits().is_set;
  if (limits_conflict(result) && limits_turnover && may_trade_more) {
    const std::optional<double> needed = least_turnover(model.parts(), problem, control);
    if (needed) {
      problem.replace(Turnover{*needed + qp::kFeasibilityTolerance});
      problem.sold = 0;
      result = attempt();
    }
  }
  const bool has_widened = widen_to_least_cvar(problem, result.infeasibility);
  counts[kLeastCvar] += has_widened ? 1 : 0;
  if (has_widened) result = attempt();
  const bool wants_ratio = std::holds_alternative<MaxSharpe>(problem.objective);
  const bool is_riskless =
      result.portfolio.variance == 0 && (problem.risk.benchmark == nullptr || !problem.risk.tracks_benchmark);
  counts[kRiskless] += wants_ratio && result.status == Status::converged && is_riskless ? 1 : 0;
  const double capital = std::max(std::abs(problem.term<Bounds>().budget), 1.0);
  counts[kLevered] += result.portfolio.gross.weight > kLargestLeverage * capital ? 1 : 0;
  if (result.status != Status::infeasible || limits_conflict(result)) return result;
  ++counts[kNearestGoal];
  problem.objective = nearest_goal(problem.objective, result.infeasibility);
  return attempt();
}

std::vector<std::string> concession_warnings(std::span<const ConcessionCounts> counts,
                                             std::span<const std::string> names) {
  std::vector<std::string> warnings;
  for (int concession = 0; concession < kConcessions; ++concession) {
    std::vector<std::string> made;
    for (std::size_t k = 0; k < counts.size(); ++k) {
      if (counts[k][concession] > 0) made.push_back(fmt::format("{} for {}", counts[k][concession], names[k]));
    }
    if (!made.empty())
      warnings.push_back(fmt::format(fmt::runtime(kConcessionWarnings[concession]), fmt::join(made, ", ")));
  }
  return warnings;
}

}  // namespace cosaddle
