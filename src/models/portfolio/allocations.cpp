#include "models/portfolio/allocations.hpp"

#include <fmt/format.h>

#include <array>
#include <cmath>

#include "models/convex/cvar_limit.hpp"
#include "models/convex/describe.hpp"
#include "models/convex/feasibility.hpp"
#include "models/problem/round_off.hpp"
#include "models/risk/hierarchy.hpp"
#include "parallel/profile.hpp"

namespace cosaddle {
namespace {

class Allocator {
 public:
  Allocator(Optimiser& optimiser, const std::optional<holdings::Choices>& choices, holdings::Effort effort)
      : optimiser_(optimiser),
        mandate_(optimiser.mandate()),
        control_(optimiser.control()),
        choices_(choices),
        effort_(effort) {}

  /// The least risk, which is what a run that is stopped too soon gives.
  GoalOutcome fall_back() const {
    return choices_ ? holdings::solve_tradable(TradeOff{0}, optimiser_, *choices_, effort_)
                    : solve_for_goal(TradeOff{0}, optimiser_);
  }

  // The least tracking error against the hierarchy's weights, which is none if they meet the limits.
  GoalOutcome hierarchical() const {
    const std::optional<Hierarchy> hierarchy = single_linkage(covariance(), stoppable_settings(control_).give_up);
    if (!hierarchy) return fall_back();
    if (hierarchy->leaves.empty())
      return GoalOutcome::refusal({"no asset has any risk, so `hierarchical` has none to share"});
    std::vector<double> wanted = bisect(covariance(), *hierarchy);
    for (double& weight : wanted) weight *= mandate_.limits().budget;
    GoalOutcome outcome =
        solve(mandate_.restated(without_costs(mandate_.returns().mean), {wanted, true}), TradeOff{0}, &wanted);
    if (const std::string cash = mandate_.names().some(riskless()); !cash.empty())
      outcome.warnings.push_back(
          "`hierarchical` leaves out the assets with no risk to share, whose weight `lower` can set: " + cash);
    return outcome;
  }

  // The greatest Sharpe ratio, with the volatilities for means. Cash does not change that, so it gets the least weight
  // that leaves that ratio.
  GoalOutcome most_diversified() const {
    constexpr double kSameRatio = 1e-7;  // The search's own accuracy, with room to spare.
    const Mandate restated = mandate_.restated(without_costs(volatilities_of(covariance())), {});
    const auto ratio = [&](const GoalOutcome& found) {
      return restated.returns().gross(Reading(found.portfolio.weights)) / std::sqrt(found.portfolio.variance);
    };
    GoalOutcome outcome = solve(restated, MaxSharpe{0});
    const std::vector<bool> is_cash = riskless();
    if (is_finished(outcome.status) && any_rank(mandate_.assets().comm(), std::ranges::count(is_cash, true) > 0)) {
      const std::vector<double> leanest = with_least_cash(Reading(outcome.portfolio.weights), is_cash);
      std::vector<double> lower = mandate_.limits().lower;
      std::vector<double> upper = mandate_.limits().upper;
      for (std::size_t i = 0; i < lower.size(); ++i) {
        if (is_cash[i]) lower[i] = upper[i] = leanest[i];
      }
      GoalOutcome leaner = solve(restated.within(std::move(lower), std::move(upper)), MaxSharpe{0});
      if (is_finished(leaner.status) && ratio(leaner) >= (1 - kSameRatio) * ratio(outcome)) {
        outcome = std::move(leaner);
        keep_prices_of_own_bounds(mandate_, outcome.portfolio);
      }
    }
    // What those solves have to say is in the words of the Sharpe ratio.
    if (outcome.status == Status::infeasible && outcome.infeasibility.excess == 0)
      return GoalOutcome::refusal(
          {"under these limits the diversification ratio has no positive and finite maximum; bound the short sales, or "
           "give more periods or a higher `floor`"});
    const bool has_tie = std::erase_if(outcome.warnings, [](const std::string& text) {
                           return text.find("Sharpe") != std::string::npos;
                         }) > 0;
    if (has_tie)
      outcome.warnings.emplace_back("the answer is one of many that have the greatest diversification ratio");
    return outcome;
  }

  // Kelley's cutting planes: each portfolio that breaks the limit adds CVaR's tangent there as a row. The rows are a
  // little tighter than the limit, so that it is met in a finite number of them.
  GoalOutcome parity_within_cvar(const RiskParity& goal) const {
    constexpr int kMostCuts = 500;
    const ScenarioRisk& tail = *mandate_.scenario_risk();
    const double most = mandate_.limits().max_cvar;
    const double margin = control_.tolerance() * std::abs(most) + 100 * tail.round_off();
    Mandate cut = mandate_;
    cut.set_max_cvar(kNoLimit);
    std::string advice;
    for (int count = 0; count < kMostCuts; ++count) {
      GoalOutcome outcome = solve(cut, goal);
      if (outcome.status == Status::infeasible && count > 0)
        return GoalOutcome::refusal(
            {"`max_cvar` is so near the least CVaR that it leaves `risk_parity` no room; raise it"});
      if (outcome.status == Status::infeasible) return outcome;
      const Reading x(outcome.portfolio.weights);
      const Losses losses = tail.losses(Measure::cvar, x);
      if (!advice.empty()) outcome.warnings.push_back(advice);
      if (losses.risk() <= most + tail.round_off()) return outcome;
      if (count == 0) advice = advice_on_cash(x, losses.risk());
      if (outcome.status != Status::converged) return {outcome.status, fall_back().portfolio};
      cut = cut.with_row({"CVaR", -kNoLimit, most - margin}, tail.gradient(losses, losses.tail()));
    }
    control_.stall("`risk_parity` has not come within `max_cvar`, which is near the least CVaR; raise that");
    return fall_back();
  }

 private:
  const Covariance& covariance() const { return optimiser_.covariance(); }

  std::vector<bool> riskless() const {
    std::vector<bool> flags;
    for (const double volatility : volatilities_of(covariance())) flags.push_back(volatility == 0);
    return flags;
  }

  bool meets_limits(std::span<const double> x) const {
    bool is_outside = false;
    for (std::size_t i = 0; i < x.size(); ++i)
      is_outside = is_outside || x[i] < mandate_.limits().lower[i] - kLastDigits ||
                   x[i] > mandate_.limits().upper[i] + kLastDigits;
    if (any_rank(mandate_.assets().comm(), is_outside)) return false;
    const std::vector<double> variables = mandate_.variables(x);
    const qp::Constraints& rows = mandate_.constraints();
    return rows.excess(rows.columns().multiply(variables)) <= kLastDigits && !breaks_cvar_limit(mandate_, variables) &&
           (!choices_ || choices_->admit(x));
  }

  // Scales the other weights up as far as the limits allow, by bisection.
  std::vector<double> with_least_cash(std::span<const double> x, const std::vector<bool>& is_cash) const {
    constexpr int kBisections = 40;  // To the last digits of a weight.
    std::vector<double> leanest(x.begin(), x.end());
    std::array<double, 2> sums{};
    auto& [freed, invested] = sums;
    for (std::size_t i = 0; i < x.size(); ++i) {
      if (is_cash[i]) leanest[i] = std::clamp(0.0, mandate_.limits().lower[i], mandate_.limits().upper[i]);
      freed += x[i] - leanest[i];
      invested += is_cash[i] ? 0 : x[i];
    }
    sum_all(mandate_.assets().comm(), sums);
    if (invested == 0) return leanest;
    for (std::size_t i = 0; i < x.size(); ++i) leanest[i] *= is_cash[i] ? 1 : 1 + freed / invested;
    if (meets_limits(leanest)) return leanest;
    std::vector<double> allowed(x.begin(), x.end());
    for (int step = 0; step < kBisections; ++step) {
      std::vector<double> middle = qp::blend({allowed}, {leanest}, 0.5).x;
      (meets_limits(middle) ? allowed : leanest) = middle;
    }
    return allowed;
  }

  // CVaR is convex, and cash has none. So this much of it would bring these weights within the limit.
  std::string advice_on_cash(std::span<const double> x, double cvar) const {
    const std::vector<bool> is_cash = riskless();
    const std::string cash = mandate_.names().some(is_cash);
    const double most = mandate_.limits().max_cvar;
    if (cash.empty() || !(most > 0)) return {};
    double invested = 0;
    for (std::size_t i = 0; i < x.size(); ++i) invested += is_cash[i] ? 0 : x[i];
    const double needed = mandate_.limits().budget - sum_over(mandate_.assets().comm(), invested) * most / cvar;
    return fmt::format(
        "`max_cvar` is met by giving up parity before cash is added; to keep parity, give {} a minimum of about {:.2f} "
        "in `lower`",
        cash, std::ceil(100 * needed) / 100);
  }

  NetReturn without_costs(std::vector<double> means) const {
    const Partition& assets = mandate_.assets();
    return {assets, std::move(means), std::vector<Rates>(assets.count()), assets.vector(mandate_.returns().holdings)};
  }

  // The portfolio's figures are those under the user's own mandate.
  GoalOutcome solve(Mandate restated, Objective goal, const std::vector<double>* guess = nullptr) const {
    std::optional<qp::Point> start;
    if (guess != nullptr) start = restated.point_of(*guess);
    std::optional<Infeasibility> obstacle = reconcile_limits(restated, control_, start ? &*start : nullptr);
    if (!obstacle) obstacle = reconcile_cvar_limit(restated, control_);
    if (!obstacle) obstacle = find_unreachable(goal, restated, control_);
    if (obstacle) return GoalOutcome::refusal(std::move(*obstacle));
    Optimiser optimiser(restated, optimiser_.shared_covariance(), nullptr, control_, std::move(start));
    std::optional<holdings::Choices> choices;
    if (choices_) choices.emplace(restated).known = choices_->known;
    GoalOutcome outcome =
        choices ? holdings::solve_tradable(goal, optimiser, *choices, effort_) : solve_for_goal(goal, optimiser);
    if (outcome.has_portfolio()) measure_under(mandate_, covariance(), outcome.portfolio);
    return outcome;
  }

  Optimiser& optimiser_;
  const Mandate& mandate_;
  RunControl& control_;
  const std::optional<holdings::Choices>& choices_;
  holdings::Effort effort_;
};

}  // namespace

GoalOutcome solve_allocation(const Objective& goal, Optimiser& optimiser,
                             const std::optional<holdings::Choices>& choices, holdings::Effort effort) {
  const auto* parity = std::get_if<RiskParity>(&goal);
  if (parity != nullptr && !optimiser.mandate().limits_cvar()) return solve_for_goal(goal, optimiser);
  const Allocator allocator(optimiser, choices, effort);
  const Status status = optimiser.learned() ? Status::converged : optimiser.solve_at_kappa(0);
  if (status != Status::converged && status != Status::infeasible) {
    optimiser.control().halt(status);
    return allocator.fall_back();
  }
  const Stage stage(Phase::optimize);
  if (parity != nullptr) return allocator.parity_within_cvar(*parity);
  GoalOutcome outcome =
      std::holds_alternative<Hierarchical>(goal) ? allocator.hierarchical() : allocator.most_diversified();
  if (optimiser.mandate().returns().has_costs())
    outcome.warnings.push_back(
        fmt::format("{} counts no returns, so the trading cost has no effect on its weights", allocation_of(goal)));
  return outcome;
}

}  // namespace cosaddle
