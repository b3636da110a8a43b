#include "models/portfolio/goals.hpp"

#include <fmt/format.h>

#include <cmath>
#include <numeric>

#include "models/portfolio/describe.hpp"
#include "models/portfolio/feasibility.hpp"
#include "models/portfolio/frontier_search.hpp"
#include "parallel/collective.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {
namespace {

constexpr double kReturnTolerance = 5e-12;  // Of the largest return.
constexpr double kNegligibleGain = 1e-8;    // Of that too. A riskless portfolio's stray weights can earn a tenth of it.
constexpr double kRootTolerance = 1e-9;     // Of the risk. The finish is exact to a few digits more.

double net_return_of(const Mandate& mandate, const qp::Solution& solution) {
  return mandate.returns().net(mandate.weights(solution.point.x));
}

GoalOutcome refusal(Infeasibility reason) { return {.status = Status::infeasible, .infeasibility = std::move(reason)}; }

GoalOutcome outcome_at(const Optimiser& optimiser, Status status) {
  if (status == Status::infeasible) return refusal(unbounded_weights());
  return {status, optimiser.portfolio()};
}

GoalOutcome solve(const TradeOff& goal, Optimiser& optimiser) {
  GoalOutcome outcome = outcome_at(optimiser, optimiser.solve_at_kappa(goal.kappa));
  if (goal.kappa == 0 && optimiser.mandate().returns().has_costs())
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

// The optimiser is at a riskless portfolio that beats the hurdle. Holding cash is a sound answer to that. A hedge that
// is perfect in the estimate is not.
GoalOutcome without_finite_ratio(const Optimiser& optimiser) {
  const Mandate& mandate = optimiser.mandate();
  const std::string fact = riskless_gain(mandate.benchmark().has_value());
  if (mandate.limits().short_sales || mandate.benchmark())
    return refusal({fact + "; give --target-return, --target-volatility or --kappa instead"});
  return {.status = Status::converged, .portfolio = optimiser.portfolio(), .warnings = {fact}};
}

std::string tie_warning(const Mandate& mandate, double ratio) {
  const char* riskless = mandate.benchmark()            ? "the benchmark can be mixed in"
                         : mandate.limits().budget == 0 ? "the weights can be scaled"
                                                        : "cash that earns the risk-free rate can be mixed in";
  return fmt::format(
      "the answer is one of many that tie: {} without changing the {} ratio, {:.5g}; --target-volatility chooses among "
      "them",
      riskless, mandate.benchmark() ? "information" : "Sharpe", ratio);
}

// The κ for which a benchmark that is not tracked would be the tangent portfolio.
std::optional<double> kappa_of_yardstick(const Optimiser& optimiser, double hurdle) {
  const Mandate& mandate = optimiser.mandate();
  const auto& weights = mandate.yardstick();
  if (!weights || mandate.benchmark()) return std::nullopt;
  std::vector<double> image(weights->size());
  optimiser.covariance().multiply(*weights, image);
  const double kappa =
      sum_over(mandate.assets().comm(), dot(*weights, image)) / (mandate.returns().gross(*weights) - hurdle);
  return kappa > 0 && std::isfinite(kappa) ? std::optional(kappa) : std::nullopt;
}

// From one of a range of roots, to the one that is nearest to this κ, by bisection.
Status move_among_ties(const RootSearch& search, double wanted) {
  constexpr double kResolution = 1e-10;  // Of κ, and so of the share in cash.
  RootSearch::Trial root = search.record(search.optimiser.kappa());
  for (double trial = wanted; std::abs(wanted - root.at) > kResolution * root.at;
       trial = std::midpoint(root.at, wanted)) {
    if (const Status status = search.solve_at(trial); status != Status::converged) return status;
    RootSearch::Trial found = search.record(trial);
    if (found.excess == 0) {
      root = std::move(found);
    } else {
      wanted = trial;
    }
  }
  search.optimiser.start_from(root.point);
  return search.solve_at(root.at);
}

// The ratio is finite unless the foot of the frontier is riskless and above the hurdle. The tangent from the hurdle
// then touches the frontier where κ (return − hurdle) = risk.
GoalOutcome solve(const MaxSharpe& goal, Optimiser& optimiser) {
  const Mandate& mandate = optimiser.mandate();
  const double hurdle = hurdle_of(goal, mandate);
  const double negligible_gain = kNegligibleGain * mandate.returns().scale;
  Status status = optimiser.solve_at_kappa(0);
  const bool can_be_riskless = status == Status::converged && optimiser.is_riskless();
  if (can_be_riskless) status = solve_for_least_risk(optimiser);
  if (status != Status::converged) return outcome_at(optimiser, status);
  const double gain_at_foot = can_be_riskless ? optimiser.net_return() - hurdle : 0;
  if (gain_at_foot > negligible_gain) return without_finite_ratio(optimiser);
  // Cash that misses the rate by so little ties with it.
  const double tie = std::abs(gain_at_foot) <= negligible_gain ? negligible_gain : 0;

  const auto excess = [&] {
    const double kappa = optimiser.kappa();
    if (optimiser.is_riskless()) return -kappa * mandate.returns().scale;
    const double value = kappa * (optimiser.net_return() - hurdle) - optimiser.risk();
    const double allowed = kRootTolerance * optimiser.risk() + (can_be_riskless ? kappa * tie : 0);
    return std::abs(value) <= allowed ? 0 : value;
  };
  const RootSearch search{optimiser, [&](double kappa) { return optimiser.solve_at_kappa(kappa); }, excess};
  status = optimiser.solve_at_kappa(typical_kappa(optimiser));
  if (status == Status::converged) status = search.widen(search.record(optimiser.kappa()));
  GoalOutcome outcome = outcome_at(optimiser, status);
  if (status != Status::converged) return outcome;
  const double ratio = (optimiser.net_return() - hurdle) / std::sqrt(optimiser.risk());
  if (!has_tie(search)) return outcome;
  if (const auto wanted = kappa_of_yardstick(optimiser, hurdle))
    return outcome_at(optimiser, move_among_ties(search, *wanted));
  outcome.warnings.push_back(tie_warning(mandate, ratio));
  return outcome;
}

// A target volatility's objective is minus the net return, whose prices are those for `kappa` over that.
GoalOutcome in_units_of_return(GoalOutcome outcome, double kappa) {
  if (outcome.status == Status::infeasible) return outcome;
  if (kappa > 0) scale_prices(outcome.portfolio, 1 / kappa);
  outcome.portfolio.objective = -return_after_costs(outcome.portfolio);
  return outcome;
}

// The optimiser is at the top of the frontier, where the limit on risk is slack. So the prices are those of the linear
// programme, whose solution is `top`.
GoalOutcome at_greatest_return(const Optimiser& optimiser, const qp::Solution& top) {
  const Mandate& mandate = optimiser.mandate();
  Portfolio portfolio =
      describe(mandate, optimiser.covariance(), mandate.linear_program(1), 1, {optimiser.point().x, top.point.y});
  portfolio.kappa = std::numeric_limits<double>::infinity();
  // With an impact the top is rounded, and the tangent beside it says less than the return itself does.
  const double shortfall = std::max(net_return_of(mandate, top) - optimiser.net_return(), 0.0);
  if (mandate.impact(1)) portfolio.duality_gap = std::min(portfolio.duality_gap, top.assessment.gap + shortfall);
  return in_units_of_return({Status::converged, std::move(portfolio)}, 1);
}

Infeasibility too_little_risk(const TargetVolatility& goal, const Optimiser& optimiser) {
  const double least = std::sqrt(optimiser.risk());
  return {.explanation =
              fmt::format("no portfolio has a {} as low as {:g}; under these limits the least is {:.8g} per period",
                          optimiser.mandate().benchmark() ? "tracking error" : "volatility", goal.value, least),
          .least_volatility = least};
}

// Volatility is convex in the target return, and nearly linear in it away from the frontier's foot. The root is
// bracketed upwards from there, since with wide bounds the top is so far off that its round-off would hide the root.
GoalOutcome solve(const TargetVolatility& goal, Optimiser& optimiser) {
  constexpr double kGrowth = 4;  // Of the climb above the foot: few trials, and no great overshoot.
  const Mandate& mandate = optimiser.mandate();
  const auto excess = [&] {
    const double allowed = goal.value * goal.value;
    const bool met = std::abs(optimiser.risk() - allowed) <= kRootTolerance * allowed + optimiser.negligible_risk();
    return met ? 0 : std::sqrt(optimiser.risk()) - goal.value;
  };
  const RootSearch search{optimiser, [&](double target) { return optimiser.solve_for_return(target); }, excess};
  const auto conclude = [&](Status status) {
    GoalOutcome outcome = outcome_at(optimiser, status);
    const double kappa = outcome.portfolio.kappa;
    return in_units_of_return(std::move(outcome), kappa);
  };

  if (const Status status = optimiser.solve_at_kappa(0); status != Status::converged) return conclude(status);
  if (excess() > 0) return refusal(too_little_risk(goal, optimiser));
  if (const Status status = solve_for_least_risk(optimiser); status != Status::converged) return conclude(status);
  RootSearch::Trial below = search.record(optimiser.net_return());
  if (below.excess >= 0) return conclude(Status::converged);

  const qp::Solution top = extreme_return(mandate, 1, optimiser.control());
  const double highest = net_return_of(mandate, top);
  const double foot = below.at;
  for (double climb = goal.value * typical_slope(optimiser);; climb *= kGrowth) {
    const bool at_top = !(climb > 0 && foot + climb < highest);
    if (at_top) optimiser.start_from({top.point.x, below.point.y});
    const double target = at_top ? highest : foot + climb;
    if (const Status status = search.solve_at(target); status != Status::converged) return conclude(status);
    RootSearch::Trial trial = search.record(target);
    if (trial.excess > 0) return conclude(search.narrow(std::move(below), std::move(trial)));
    if (at_top) return at_greatest_return(optimiser, top);
    if (trial.excess == 0) return conclude(Status::converged);
    below = std::move(trial);
  }
}

}  // namespace

double hurdle_of(const MaxSharpe& goal, const Mandate& mandate) {
  if (!mandate.benchmark()) return goal.risk_free * mandate.limits().budget;
  return mandate.returns().gross(*mandate.benchmark()) + mandate.unexplained_return();
}

PortfolioGoal goal_of(const PortfolioOptions& options) {
  if (options.risk_parity) return TradeOff{0};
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
  return std::visit([](auto goal) { return PortfolioGoal(goal); }, options.goal);
}

std::optional<Infeasibility> find_unreachable(PortfolioGoal& goal, const Mandate& mandate, RunControl& control) {
  auto* target = std::get_if<TargetReturn>(&goal);
  const auto* sharpe = std::get_if<MaxSharpe>(&goal);
  if (target == nullptr && sharpe == nullptr) return std::nullopt;
  const qp::Solution top = extreme_return(mandate, 1, control);
  const bool halted = control.halted().has_value();

  const double wanted = target != nullptr ? target->value : hurdle_of(*sharpe, mandate);
  const double highest = net_return_of(mandate, top);
  const double slack = kReturnTolerance * mandate.returns().scale;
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
          failure, wanted, mandate.returns().has_costs() ? ", net of trading costs," : "", lowest, highest),
      .attainable_returns = std::pair(lowest, highest)};
}

GoalOutcome solve_for_goal(const PortfolioGoal& goal, Optimiser& optimiser) {
  return std::visit([&](const auto& which) { return solve(which, optimiser); }, goal);
}

std::string riskless_gain(bool against_benchmark) {
  return against_benchmark
             ? "a portfolio with no tracking error beats the benchmark, so the information ratio has no finite maximum"
             : "a portfolio with no risk beats the risk-free rate, so the Sharpe ratio has no finite maximum";
}

Infeasibility unbounded_weights() {
  return {
      "the goal has no finite answer, because some weights can grow without end; bound them with --min-weight, "
      "--max-weight or --max-gross"};
}

}  // namespace cosaddle
