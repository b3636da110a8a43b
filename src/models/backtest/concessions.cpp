#include "models/backtest/concessions.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "models/holdings/contradictions.hpp"
#include "models/portfolio/feasibility.hpp"
#include "models/portfolio/portfolio_run.hpp"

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
    "the long and short positions were many times the capital in some windows ({}); --max-gross limits that",
    "a rival did not finish in some windows ({}), and held the weights that it had reached; a higher --max-iterations "
    "may help",
    "a rival stalled in some windows ({}), and held the weights that it had reached",
    "a view named an asset or a sector that was not listed in some windows ({}); there, that view was left out",
    "risk parity had no answer that adds up to the budget in some windows ({}); there, the budget was one more limit",
    "--max-weight is 1 unless it is raised, and that held some weights back in some windows ({})"};

// The least turnover that meets the other limits, as the greatest return where trading alone counts. Nothing if they
// conflict.
std::optional<double> least_turnover(const Partition& assets, const PortfolioOptions& options, RunControl& control) {
  CheckedLimits limits(assets, options.limits, {});
  limits.keep_near(options.benchmark, options.limits);
  Mandate mandate(std::move(limits),
                  {assets, std::vector<double>(assets.count()), {.holdings = options.trading.holdings, .cost = 1}});
  if (reconcile_limits(mandate, control)) return std::nullopt;
  std::vector<double> weights = mandate.weights(extreme_return(mandate, 1, control).point.x);
  if (!holdings::are_discrete(options.limits, options.trading)) return -mandate.returns().net(weights);
  const holdings::Choices choices(mandate, options.limits, options.trading);
  if (holdings::find_contradiction(mandate, choices, {assets, {}})) return std::nullopt;
  const Covariance identity{assets, Dense(assets.count(), 0), std::vector(assets.count(), 1.0)};
  const std::optional<double> gain = holdings::greatest_return(mandate, choices, identity, control, std::move(weights));
  return gain ? std::optional(std::max(-*gain, options.trading.max_turnover)) : std::nullopt;
}

bool limits_conflict(const PortfolioResult& result) {
  return result.status == Status::infeasible && result.infeasibility.excess > 0;
}

}  // namespace

PortfolioResult fit_with_concessions(const Fit& fit, PortfolioOptions options, const Partition& assets,
                                     bool may_trade_more, RunControl& control, ConcessionCounts& counts) {
  const auto attempt = [&] {
    PortfolioResult result = fit(options);
    control.resume_from(control.iterations() + result.iterations);
    return result;
  };
  PortfolioResult result = attempt();
  if (limits_conflict(result) && options.trading.max_turnover < kNoLimit && may_trade_more) {
    const std::optional<double> needed = least_turnover(assets, options, control);
    if (!needed) return result;
    options.trading.max_turnover = *needed + qp::kFeasibilityTolerance;
    result = attempt();
  }
  const bool wants_ratio = std::holds_alternative<MaxSharpe>(goal_of(options));
  const bool is_riskless =
      result.portfolio.variance == 0 && (options.benchmark == nullptr || !options.tracks_benchmark);
  counts[kRiskless] += wants_ratio && result.status == Status::converged && is_riskless ? 1 : 0;
  counts[kLevered] +=
      result.portfolio.gross.weight > kLargestLeverage * std::max(std::abs(options.limits.budget), 1.0) ? 1 : 0;
  if (result.status != Status::infeasible || limits_conflict(result)) return result;
  ++counts[kNearestGoal];
  const bool wants_return =
      std::holds_alternative<TargetReturn>(goal_of(options)) && result.infeasibility.attainable_returns;
  options.target_volatility.reset();
  options.tracks_benchmark = options.tracks_benchmark && !options.risk_parity;
  options.risk_parity.reset();
  options.goal = wants_return ? Goal(TargetReturn{result.infeasibility.attainable_returns->second}) : TradeOff{0};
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
