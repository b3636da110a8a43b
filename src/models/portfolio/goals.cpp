#include "models/portfolio/goals.hpp"

#include <fmt/format.h>

#include <cmath>

#include "models/portfolio/describe.hpp"
#include "models/portfolio/feasibility.hpp"
#include "models/portfolio/frontier_search.hpp"
#include "parallel/collective.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {
namespace {

constexpr double kReturnTolerance = 5e-12;  // Of the largest return.
constexpr double kRootTolerance = 1e-9;     // Of the risk. The finish is exact to a few digits more.

double net_return_of(const Mandate& mandate, const qp::Solution& solution) {
  return mandate.earnings().net(mandate.weights(solution.point.x));
}

// The return that a Sharpe or an information ratio is measured from.
double hurdle_of(const MaxSharpe& goal, const Mandate& mandate) {
  return mandate.benchmark() ? mandate.earnings().gross(*mandate.benchmark())
                             : goal.risk_free * mandate.limits().budget;
}

// The risk that rounding errors alone would give: a share of that with every correlation at its worst.
double negligible_risk(const Optimiser& optimiser) {
  constexpr double kRoundOff = 1e-14;
  const Mandate& mandate = optimiser.mandate();
  const std::vector<double> x = mandate.weights(optimiser.point().x);
  const std::vector<double> variances = optimiser.covariance().variances();
  double undiversified = 0;
  for (std::size_t i = 0; i < x.size(); ++i) {
    const double active = x[i] - (mandate.benchmark() ? (*mandate.benchmark())[i] : 0);
    undiversified += std::sqrt(std::max(variances[i], 0.0)) * (std::abs(active) + kRoundOff * std::abs(x[i]));
  }
  return kRoundOff * std::pow(sum_over(mandate.assets().comm(), undiversified), 2);
}

GoalOutcome refusal(Infeasibility reason) { return {.status = Status::infeasible, .infeasibility = std::move(reason)}; }

GoalOutcome outcome_at(const Optimiser& optimiser, Status status) {
  if (status == Status::converged && is_unbounded(optimiser.mandate(), optimiser.point().x))
    return refusal(unbounded_weights());
  return {status, optimiser.portfolio()};
}

GoalOutcome solve(const TradeOff& goal, Optimiser& optimiser) {
  GoalOutcome outcome = outcome_at(optimiser, optimiser.solve_at_kappa(goal.kappa));
  if (goal.kappa == 0 && optimiser.mandate().earnings().cost > 0)
    outcome.warnings.emplace_back("the trading cost is a loss of return, so it has no effect when kappa is 0");
  return outcome;
}

GoalOutcome solve(const TargetReturn& goal, Optimiser& optimiser) {
  return outcome_at(optimiser, optimiser.solve_for_return(goal.value));
}

// Whether a portfolio of another risk, just along the frontier, is a root too. Leaves the optimiser where it was.
bool has_tie(const RootSearch& search) {
  constexpr double kNearby = 0.01;
  Optimiser& optimiser = search.optimiser;
  const RootSearch::Trial root = search.record(optimiser.kappa());
  const double risk = optimiser.risk();
  bool tied = false;
  for (const double change : {-kNearby, kNearby}) {
    const Status status = search.solve_at(root.at * (1 + change));
    tied = tied ||
           (status == Status::converged && search.excess() == 0 && std::abs(optimiser.risk() - risk) > kNearby * risk);
  }
  optimiser.start_from(root.point);
  search.solve_at(root.at);
  return tied;
}

// The tangent from the hurdle touches the frontier where κ (return − hurdle) = risk.
GoalOutcome solve(const MaxSharpe& goal, Optimiser& optimiser) {
  const Mandate& mandate = optimiser.mandate();
  const double hurdle = hurdle_of(goal, mandate);
  const auto is_riskless = [&] { return optimiser.risk() <= negligible_risk(optimiser); };
  const auto excess = [&] {
    const double gain = optimiser.net_return() - hurdle;
    if (is_riskless())
      return gain > kReturnTolerance * mandate.earnings().scale ? 0 : -optimiser.kappa() * mandate.earnings().scale;
    const double value = optimiser.kappa() * gain - optimiser.risk();
    return std::abs(value) <= kRootTolerance * optimiser.risk() ? 0 : value;
  };
  const RootSearch search{optimiser, [&](double kappa) { return optimiser.solve_at_kappa(kappa); }, excess};
  Status status = optimiser.solve_at_kappa(typical_kappa(optimiser));
  if (status == Status::converged) status = search.widen(search.record(optimiser.kappa()));
  GoalOutcome outcome = outcome_at(optimiser, status);
  if (outcome.status != Status::converged) return outcome;

  const char* ratio = mandate.benchmark() ? "information" : "Sharpe";
  if (is_riskless()) {
    const std::string fact = fmt::format(
        "a portfolio with no {}, so the {} ratio has no finite maximum",
        mandate.benchmark() ? "tracking error beats the benchmark" : "risk beats the risk-free rate", ratio);
    // Holding cash is a sound answer. A hedge that is perfect in the estimate is not.
    if (mandate.limits().short_sales || mandate.benchmark())
      return refusal({fact + "; give --target-return, --target-volatility or --kappa instead"});
    outcome.warnings.push_back(fact);
  } else if (has_tie(search)) {
    const char* riskless = mandate.benchmark()            ? "the benchmark can be mixed in"
                           : mandate.limits().budget == 0 ? "the weights can be scaled"
                                                          : "cash that earns the risk-free rate can be mixed in";
    outcome.warnings.push_back(
        fmt::format("the answer is one of many that tie: {} without changing the {} ratio, {:.5g}; --target-volatility "
                    "chooses among them",
                    riskless, ratio, (optimiser.net_return() - hurdle) / std::sqrt(optimiser.risk())));
  }
  return outcome;
}

// Volatility is convex in the target return, and nearly linear in it away from the frontier's foot.
GoalOutcome solve(const TargetVolatility& goal, Optimiser& optimiser) {
  const Mandate& mandate = optimiser.mandate();
  const auto excess = [&] {
    const double allowed = goal.value * goal.value;
    const bool met = std::abs(optimiser.risk() - allowed) <= kRootTolerance * allowed + negligible_risk(optimiser);
    return met ? 0 : std::sqrt(optimiser.risk()) - goal.value;
  };
  const RootSearch search{optimiser, [&](double target) { return optimiser.solve_for_return(target); }, excess};
  const auto in_units_of_return = [&](GoalOutcome outcome, double kappa) {
    if (outcome.status == Status::infeasible) return outcome;
    if (kappa > 0) scale_prices(outcome.portfolio, 1 / kappa);
    outcome.portfolio.objective =
        mandate.earnings().cost * outcome.portfolio.traded - outcome.portfolio.expected_return;
    return outcome;
  };
  const auto conclude = [&](Status status) {
    GoalOutcome outcome = outcome_at(optimiser, status);
    const double kappa = outcome.portfolio.kappa;
    return in_units_of_return(std::move(outcome), kappa);
  };

  if (const Status status = solve_for_least_risk(optimiser); status != Status::converged) return conclude(status);
  RootSearch::Trial foot = search.record(optimiser.net_return());
  if (foot.excess == 0) return conclude(Status::converged);
  if (foot.excess > 0) {
    const double least = std::sqrt(optimiser.risk());
    return refusal({.explanation = fmt::format(
                        "no portfolio has a {} as low as {:g}; under these limits the least is {:.8g} per period",
                        mandate.benchmark() ? "tracking error" : "volatility", goal.value, least),
                    .least_volatility = least});
  }

  const qp::Solution top = extreme_return(mandate, 1, optimiser.control());
  if (!top.optimal) return conclude(optimiser.control().halted().value_or(Status::iteration_limit));
  const double highest = net_return_of(mandate, top);
  optimiser.start_from({top.point.x, foot.point.y});
  if (const Status status = search.solve_at(highest); status != Status::converged) return conclude(status);
  RootSearch::Trial peak = search.record(highest);
  if (peak.excess > 0) return conclude(search.narrow(std::move(foot), std::move(peak)));

  // The limit on risk is slack, so the prices are those of the linear programme.
  if (is_unbounded(mandate, peak.point.x)) return refusal(unbounded_weights());
  Portfolio portfolio =
      describe(mandate, optimiser.covariance(), mandate.linear_program(1), 1, {peak.point.x, top.point.y});
  portfolio.kappa = std::numeric_limits<double>::infinity();
  return in_units_of_return({Status::converged, std::move(portfolio)}, 1);
}

}  // namespace

AnyGoal goal_of(const PortfolioOptions& options) {
  if (const auto volatility = options.target_volatility) {
    require(*volatility >= 0 && std::isfinite(*volatility), "the target volatility", *volatility,
            "finite and at least 0");
    return TargetVolatility{*volatility};
  }
  if (const auto* goal = std::get_if<TradeOff>(&options.goal))
    require(goal->kappa >= 0 && std::isfinite(goal->kappa), "kappa", goal->kappa, "finite and at least 0");
  if (const auto* goal = std::get_if<TargetReturn>(&options.goal))
    require(std::isfinite(goal->value), "the target return", goal->value, "finite");
  if (const auto* goal = std::get_if<MaxSharpe>(&options.goal))
    require(std::isfinite(goal->risk_free), "the risk-free rate", goal->risk_free, "finite");
  return std::visit([](auto goal) { return AnyGoal(goal); }, options.goal);
}

std::optional<Infeasibility> find_unreachable(AnyGoal& goal, const Mandate& mandate, RunControl& control) {
  auto* target = std::get_if<TargetReturn>(&goal);
  const auto* sharpe = std::get_if<MaxSharpe>(&goal);
  if (target == nullptr && sharpe == nullptr) return std::nullopt;
  const qp::Solution top = extreme_return(mandate, 1, control);
  const bool halted = control.halted().has_value();
  if (!top.optimal && !halted) throw Error("the linear programme for the greatest return did not converge");

  const double wanted = target != nullptr ? target->value : hurdle_of(*sharpe, mandate);
  const double highest = net_return_of(mandate, top);
  const double slack = kReturnTolerance * mandate.earnings().scale;
  if (halted || (target != nullptr ? wanted <= highest + slack : wanted < highest - slack)) {
    if (target != nullptr) target->value = std::min(wanted, highest);
    return std::nullopt;
  }
  const double lowest = net_return_of(mandate, extreme_return(mandate, -1, control));
  const char* failure = target != nullptr     ? "reaches the target return"
                        : mandate.benchmark() ? "beats the benchmark's return"
                                              : "beats the risk-free rate";
  return Infeasibility{
      .explanation = fmt::format(
          "no portfolio {} of {:g}; under these limits the attainable return{} runs from {:.8g} to {:.8g} per period",
          failure, wanted, mandate.earnings().cost > 0 ? ", net of trading costs," : "", lowest, highest),
      .attainable_returns = std::pair(lowest, highest)};
}

GoalOutcome solve_for_goal(const AnyGoal& goal, Optimiser& optimiser) {
  return std::visit([&](const auto& which) { return solve(which, optimiser); }, goal);
}

Infeasibility unbounded_weights() {
  return {
      "the goal has no finite answer, because some weights can grow without end; bound them with --min-weight, "
      "--max-weight or --max-gross"};
}

}  // namespace cosaddle
