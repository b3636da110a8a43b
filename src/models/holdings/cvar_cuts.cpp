// Outer approximation (Duran and Grossmann, 1986). The search knows the limit on CVaR only by some of its tangents, as
// rows, so it gives a lower bound and some pieces. The convex goal on those pieces gives a portfolio, and the tangent
// of its multipliers, under which the search cannot do better on them again.
#include "models/holdings/cvar_cuts.hpp"

#include <cmath>

#include "models/convex/cvar_limit.hpp"
#include "models/convex/describe.hpp"
#include "models/convex/feasibility.hpp"
#include "models/risk/assets.hpp"
#include "models/tail/solver.hpp"

namespace cosaddle::holdings {
namespace {

class OuterApproximation {
 public:
  OuterApproximation(const Objective& goal, Optimiser& optimiser, const Choices& choices, Effort effort)
      : goal_(goal),
        whole_(optimiser.mandate()),
        covariance_(optimiser.shared_covariance()),
        control_(optimiser.control()),
        choices_(choices),
        effort_(effort),
        cut_(whole_) {
    cut_.set_max_cvar(kNoLimit);
  }

  GoalOutcome run() {
    if (control_.halted()) return conclude();
    constexpr int kMostRounds = 60;          // Each adds two rows. A few are usual,
    constexpr int kRoundsWithPortfolio = 6;  // and with many assets more would only tighten the bound.
    for (int round = 0; round < kMostRounds && !is_proved(); ++round) {
      if (best_.has_portfolio() &&
          (control_.halted() || (round >= kRoundsWithPortfolio && whole_.assets().size() > kProvable)))
        break;
      GoalOutcome outer = search_under_cuts();
      if (!outer.has_portfolio()) return best_.has_portfolio() ? conclude() : std::move(outer);
      bound_ = std::max(bound_, outer.portfolio.lower_bound.value_or(-kNoLimit));
      const std::vector<double> x = weights_of(outer);
      const bool meets_limit = !breaks_cvar_limit(whole_, whole_.variables(x));
      solve_on_pieces_of(x);
      if (meets_limit || control_.halted()) break;
      const Losses losses = tail().losses(Measure::cvar, x);
      add_cut(tail().gradient(losses, losses.tail()), x);
    }
    if (!best_.has_portfolio() && !control_.halted())
      return GoalOutcome::refusal(
          {"under `max_cvar`, the search found no portfolio that buys or sells each asset, though one may exist; raise "
           "it"});
    return conclude();
  }

 private:
  const ScenarioRisk& tail() const { return *whole_.scenario_risk(); }
  std::vector<double> weights_of(const GoalOutcome& outcome) const {
    return asset_values(whole_.assets(), outcome.portfolio.weights, "the weights");
  }

  bool is_proved() const {
    if (!best_.has_portfolio()) return false;
    const double objective = best_.portfolio.objective;
    const double of_return = std::holds_alternative<TargetVolatility>(goal_) ? 1 : best_.portfolio.kappa;
    const double resolution = std::isfinite(of_return) ? of_return * kLeastGain * whole_.returns().scale : 0;
    return objective - bound_ <=
           control_.tolerance() * std::abs(objective) + resolution + tail().round_off() * tail().scenarios.unit();
  }

  GoalOutcome conclude() {
    const Status status = is_proved() ? Status::converged : Status::best_found;
    best_.status = control_.halted().value_or(status);
    best_.portfolio.lower_bound = std::min(bound_, best_.portfolio.objective);
    return std::move(best_);
  }

  GoalOutcome search_under_cuts() {
    Mandate mandate = cut_;
    GoalOutcome outer = GoalOutcome::refusal({"these limits cannot all hold beside `max_cvar`; raise it"});
    if (reconcile_limits(mandate, control_)) return outer;
    Optimiser optimiser(mandate, covariance_, nullptr, control_);
    Choices choices = choices_;
    choices.limits += " and `max_cvar`";
    return solve_tradable(goal_, optimiser, choices, effort_);
  }

  // CVaR(x) ≥ CVaR(at) + gᵀ(x − at), for a subgradient g.
  void add_cut(std::span<const double> subgradient, std::span<const double> at) {
    const double offset =
        tail().losses(Measure::cvar, at).risk() - sum_over(whole_.assets().comm(), dot(subgradient, at));
    cut_ = cut_.with_row({"CVaR", -kNoLimit, whole_.limits().max_cvar - offset + tail().round_off()}, subgradient);
  }

  void add_cut_of(const tail::Prices& prices, std::span<const double> at) {
    if (prices.of_terms.empty() || !(prices.of_terms.front() > 0)) return;
    std::vector<double> subgradient = prices.gradient;
    for (double& entry : subgradient) entry /= prices.of_terms.front();
    add_cut(subgradient, at);
  }

  void solve_on_pieces_of(std::span<const double> x) {
    auto [lower, upper] = choices_.bounds(choices_.round(x, choices_.everything()));
    Mandate part = whole_.within(std::move(lower), std::move(upper));
    if (reconcile_limits(part, control_)) return;
    if (reconcile_cvar_limit(part, control_)) {
      const qp::Program base = part.linear_program(0);
      const tail::Solution least = tail::solve({part, base, 0, {{Measure::cvar}}}, nullptr,
                                               {control_.tolerance(), stoppable_settings(control_).give_up});
      if (least.optimal) add_cut_of(least.prices, part.weights(least.point.x));
      return;
    }
    Objective goal = goal_;
    if (find_unreachable(goal, part, control_)) return;
    Optimiser optimiser(part, covariance_, nullptr, control_, part.point_of(x));
    GoalOutcome outcome = solve_for_goal(goal, optimiser);
    add_cut_of(optimiser.tail_prices(), part.weights(optimiser.point().x));
    if (!outcome.has_portfolio() ||
        (best_.has_portfolio() && (control_.halted() || outcome.portfolio.objective >= best_.portfolio.objective)))
      return;
    keep_prices_of_own_bounds(whole_, outcome.portfolio);
    best_ = std::move(outcome);
  }

  // Of the largest return: more than a row's slack, and than the steps in which the search under the cuts gains.
  static constexpr double kLeastGain = 4 * qp::kFeasibilityTolerance;

  const Objective& goal_;
  const Mandate& whole_;
  std::shared_ptr<const Covariance> covariance_;
  RunControl& control_;
  const Choices& choices_;
  Effort effort_;
  Mandate cut_;  // With tangents in place of the limit.
  GoalOutcome best_{Status::infeasible};
  double bound_ = -kNoLimit;
};

}  // namespace

GoalOutcome solve_within_cvar(const Objective& goal, Optimiser& optimiser, const Choices& choices, Effort effort) {
  return OuterApproximation(goal, optimiser, choices, effort).run();
}

}  // namespace cosaddle::holdings
