#include "models/portfolio/limit_costs.hpp"

#include <fmt/format.h>

#include <cmath>

#include "models/convex/feasibility.hpp"
#include "models/portfolio/model_for_solves.hpp"
#include "models/portfolio/portfolio_run.hpp"
#include "models/problem/terms/bounds.hpp"

namespace cosaddle {
namespace {

// A trade-off's objective over κ is a certainty-equivalent return. A higher Sharpe ratio is worth the return that it
// would add at the present risk, as in Modigliani's M².
double worth_of(const Problem& problem, const Portfolio& with, const Portfolio& without) {
  const bool tracks = problem.risk.benchmark != nullptr && problem.risk.tracks_benchmark;
  const auto volatility = [&](const Portfolio& p) {
    if (problem.risk.measure != Measure::variance) return is_linear(problem.risk.measure) ? p.risk : std::sqrt(p.risk);
    return tracks ? p.tracking_error : std::sqrt(p.variance);
  };
  if (const auto* goal = std::get_if<MaxSharpe>(&problem.objective)) {
    const double hurdle =
        tracks ? with.expected_return - with.active_return : goal->risk_free * problem.term<Bounds>().budget;
    return (without.net_return - hurdle) * volatility(with) / volatility(without) - (with.net_return - hurdle);
  }
  if (std::holds_alternative<TargetVolatility>(problem.objective) ||
      std::holds_alternative<TargetRisk>(problem.objective))
    return without.net_return - with.net_return;
  const auto* goal = std::get_if<TradeOff>(&problem.objective);
  if (goal != nullptr && goal->kappa > 0) return (with.objective - without.objective) / goal->kappa;
  return volatility(with) - volatility(without);
}

LimitCost change_from(const Problem& problem, const Portfolio& with, const Portfolio& without, std::string name) {
  return {std::move(name),
          without.objective - with.objective,
          without.expected_return - with.expected_return,
          std::sqrt(without.variance) - std::sqrt(with.variance),
          without.tracking_error - with.tracking_error,
          worth_of(problem, with, without)};
}

}  // namespace

void add_limit_costs(const Market& market, const Problem& problem, PortfolioResult& result) {
  if (!is_finished(result.status)) return;
  const Partition assets = Partition::of(result.portfolio.weights);
  const Builder builder(assets, problem);
  const RiskModel model = model_for_solves(market, problem, result.risk_model);
  Problem without = problem;
  without.whole_shares.reset();
  without.start = result.portfolio.weights;
  without.solver.monitor = nullptr;
  for (std::size_t k = 0; k < kFamilyNames.size(); ++k) {
    without.left_out = static_cast<Family>(k);
    if (!builder.has(*without.left_out)) continue;
    without.solver.time_limit = std::max(problem.solver.time_limit - result.seconds, 0.0);
    PortfolioResult other{Status::interrupted};
    try {
      other = solve_problem({.mean = market.mean, .risk_model = &model}, without);
    } catch (const StoppedTooSoon&) {
      other.status = without.solver.time_limit < kNoLimit ? Status::time_limit : Status::interrupted;
    }
    result.seconds += other.seconds;
    const std::string name(kFamilyNames[k]);
    if (is_finished(other.status)) {
      result.limit_costs.push_back(change_from(problem, result.portfolio, other.portfolio, name));
      continue;
    }
    const double none = std::nan("");
    result.limit_costs.push_back({name, none, none, none, none, none});
    const std::string why = other.status == Status::infeasible
                                ? other.infeasibility.explanation
                                : fmt::format("the solve ended as {}", to_string(other.status));
    result.warnings.push_back(fmt::format("the cost of '{}' is not known, since without it {}", name, why));
    if (other.status == Status::interrupted || other.status == Status::time_limit) break;
  }
  if (result.limit_costs.empty()) result.warnings.emplace_back("`explain` found no family of limits that could bind");
  if (result.status == Status::relaxed)
    result.warnings.emplace_back(
        "without a family, the limits that `relax` names may give way less, so its gain can be negative");
  const auto dearness = [](const LimitCost& cost) { return std::isnan(cost.worth) ? kNoLimit : cost.worth; };
  std::ranges::stable_sort(result.limit_costs, std::greater(), dearness);
}

}  // namespace cosaddle
