// Risk budgeting under limits, after Richard and Roncalli (2019): a search for the λ at which the solution of
// LogBarrier's problem meets the budget. A minimum can draw in so much of a hedge that there is none. The budget then
// joins the limits, at the λ that no limits would give.
#include "models/convex/risk_parity.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "models/convex/describe.hpp"
#include "models/convex/feasibility.hpp"
#include "models/convex/log_barrier.hpp"
#include "models/risk/assets.hpp"
#include "parallel/collective.hpp"
#include "parallel/profile.hpp"
#include "parallel/validate.hpp"
#include "qp/root_finder.hpp"

namespace cosaddle {
namespace {

// Of the budget. Round-off leaves the total of 100,000 weights no more digits, and a last step takes out the rest.
constexpr double kBudgetAim = 1e-8;
constexpr double kBudgetMet = 1e-7;

/// A search in the logarithms of λ and of the total weight. Where no limit binds, the weight grows as √λ.
class LambdaSearch {
 public:
  LambdaSearch(LogBarrier& barrier, double budget) : barrier_(barrier), budget_(budget) {}

  /// Converged also where there is no root, which has_root() then tells.
  Status run() {
    constexpr double kReach = 20;      // Of ln λ. Further off, either the risk or the logarithms are round-off.
    constexpr double kMostGrowth = 4;  // Of the stride, where the weight is flat in λ.
    // With hedges the weight is not monotone in λ, and a longer one could step over a dip.
    constexpr double kLongestStride = 2;
    const qp::RootTrial first = solve_at(std::log(barrier_.lambda()));
    double stride = -2 * first.excess;
    std::optional<double> excess_before;
    const auto step_out = [&](const qp::RootTrial& last) -> std::optional<double> {
      if (is_finished() || std::abs(last.at - first.at) >= kReach) return std::nullopt;
      if (excess_before) {
        const double secant = last.excess / (*excess_before - last.excess);
        stride *= secant > 0 ? std::min(secant, kMostGrowth) : kMostGrowth;
      }
      excess_before = last.excess;
      stride = std::clamp(stride, -kLongestStride, kLongestStride);
      return last.at + stride;
    };
    const auto try_at = [&](double at, const qp::Point& /*guess*/) {
      const qp::RootTrial trial = solve_at(at);
      return is_finished() ? std::nullopt : std::optional(trial);
    };
    qp::find_root({try_at, step_out}, first);
    return status_;
  }

  /// Whether the last trial meets the budget. Weights that meet it only by vanishing as λ goes to zero are no root.
  bool has_root() const { return std::abs(excess_) <= kBudgetMet && !barrier_.has_vanished(kBudgetMet * budget_); }

 private:
  // The barrier keeps its own point.
  qp::RootTrial solve_at(double at) {
    status_ = barrier_.solve(std::exp(at));
    excess_ = std::log(barrier_.total_weight() / budget_);
    return {at, excess_};
  }

  bool is_finished() const { return status_ != Status::converged || std::abs(excess_) <= kBudgetAim; }

  LogBarrier& barrier_;
  double budget_;
  Status status_ = Status::converged;
  double excess_ = 0;  // Of the total weight over the budget, as a logarithm.
};

/// The assets that share the risk. The others are fixed at their least weights.
class Sharers {
 public:
  Sharers(const RiskParity& goal, const Mandate& mandate)
      : whole_(mandate),
        budgets_(goal.budgets != nullptr ? asset_values(mandate.assets(), goal.budgets, "the risk budgets")
                                         : std::vector(mandate.assets().count(), 1.0)),
        is_out_(budgets_.size()) {
    for (std::size_t i = 0; i < is_out_.size(); ++i)
      is_out_[i] = !(whole_.limits().upper[i] > whole_.limits().lower[i]);
  }

  void leave_out(const std::function<bool(std::size_t)>& is_out, std::string_view reason) {
    std::vector<bool> flags(is_out_.size());
    for (std::size_t i = 0; i < flags.size(); ++i) {
      flags[i] = !is_out_[i] && is_out(i);
      is_out_[i] = is_out_[i] || flags[i];
    }
    if (const std::string named = whole_.names().some(flags); !named.empty())
      warnings.push_back(fmt::format("risk parity gives only their least weight to the assets {}: {}", reason, named));
  }

  double given(std::size_t asset) const { return budgets_[asset]; }
  /// A fixed weight's logarithm is a constant.
  std::vector<double> budgets() const {
    std::vector<double> result = budgets_;
    for (std::size_t i = 0; i < result.size(); ++i) result[i] = is_out_[i] ? 0 : result[i];
    return result;
  }

  /// They are at their lower bounds, or if another limit forbids that, have the least sum of squares that it allows.
  Mandate mandate(RunControl& control) const {
    if (warnings.empty() || control.halted()) return whole_;
    Mandate fixed = fixed_at(whole_.limits().lower);
    if (!reconcile_limits(fixed, control)) return fixed;
    const Partition& assets = whole_.assets();
    const Covariance squares{assets, Dense(assets.count(), 0), {is_out_.begin(), is_out_.end()}};
    const qp::Solution least = qp::solve(whole_.program(squares, 0), whole_.even_start(), stoppable_settings(control));
    if (control.halted()) return whole_;
    fixed = fixed_at(whole_.weights(least.point.x));
    static_cast<void>(reconcile_limits(fixed, control));  // They can hold, but may need widening by round-off.
    return fixed;
  }

  const Mandate& whole() const { return whole_; }

  std::vector<std::string> warnings;

 private:
  Mandate fixed_at(std::span<const double> weights) const {
    std::vector<double> lower = whole_.limits().lower;
    std::vector<double> upper = whole_.limits().upper;
    for (std::size_t i = 0; i < lower.size(); ++i) {
      if (is_out_[i]) lower[i] = upper[i] = weights[i];
    }
    return whole_.within(std::move(lower), std::move(upper));
  }

  const Mandate& whole_;
  std::vector<double> budgets_;
  std::vector<bool> is_out_;
};

// A variance below this is that of cash.
double calm_variance(const Partition& assets, std::span<const double> variances) {
  constexpr double kCalm = 1e-3;  // Of the mean variance: a thirtieth of the volatility, as of bills beside stocks.
  return kCalm * sum_entries(assets.comm(), variances) / assets.size();
}

// Cash whose prices are rounded has a trace of risk, and takes nearly all the weight for its share.
std::string warning_of_cash(Vec weights, std::span<const double> variances, std::span<const double> budgets,
                            const AssetNames& names) {
  const Partition assets = Partition::of(weights);
  const Reading x(weights);
  const double calm = calm_variance(assets, variances);
  std::vector<bool> is_calm(x.size());
  double held = 0;
  for (std::size_t i = 0; i < x.size(); ++i) {
    is_calm[i] = budgets[i] > 0 && variances[i] < calm;
    held += is_calm[i] ? x[i] : 0;
  }
  held = sum_over(assets.comm(), held) / sum_entries(assets.comm(), x);
  if (!(2 * held > 1)) return "";
  return fmt::format(
      "{:.3g}% of the weight is in assets with almost no risk: {}; if they are cash, give them a risk "
      "budget of 0",
      100 * held, names.some(is_calm));
}

/// One attempt at sharing the risk among the sharers. It borrows its parts.
class Sharing {
 public:
  Sharing(Sharers& sharers, const Optimiser& optimiser)
      : sharers_(sharers),
        covariance_(optimiser.covariance()),
        control_(optimiser.control()),
        mandate_(sharers.mandate(control_)) {}

  /// Nothing if the limits leave no room for some assets, which are then left out.
  std::optional<GoalOutcome> solve() {
    if (sum_entries(mandate_.assets().comm(), sharers_.budgets()) == 0) {
      const qp::Program program = mandate_.program(covariance_, 0);
      return describe_at(Status::converged, program, onto_limits(mandate_, program, mandate_.even_start(), control_));
    }
    LogBarrier barrier(mandate_, covariance_, sharers_.budgets(), control_);
    const bool is_solved = barrier.solve_if_limits_are_slack();
    if (is_solved) return conclude(Status::converged, barrier);
    LambdaSearch search(barrier, mandate_.limits().budget);
    Status status = search.run();
    if (status != Status::converged) return conclude(status, barrier);
    status = search.has_root() ? barrier.meet_budget() : Status::infeasible;
    return status != Status::infeasible ? conclude(status, barrier) : solve_with_budget_as_limit();
  }

 private:
  std::optional<GoalOutcome> solve_with_budget_as_limit() {
    const Mandate unlimited = without_limits();
    LogBarrier plain(unlimited, covariance_, budgets_without_limits(), control_);
    LambdaSearch search(plain, unlimited.limits().budget);
    Status status = search.run();
    if (status == Status::infeasible || (status == Status::converged && !search.has_root())) {
      return GoalOutcome{.status = Status::infeasible,
                         .infeasibility = {"risk parity has no answer, since some long-only mix of the assets has no "
                                           "risk; give one asset of that mix a risk budget of 0, or raise `floor`"}};
    }
    LogBarrier barrier(mandate_, covariance_, sharers_.budgets(), control_, LogBarrier::Budget::kept);
    if (status == Status::converged) status = barrier.solve(plain.lambda());
    std::optional<GoalOutcome> outcome = conclude(status, barrier);
    if (outcome) outcome->warnings.emplace_back(kParityWithoutRoot);
    return outcome;
  }

  // An asset that the limits fix at some weight would share the risk without them, unless it is cash.
  std::vector<double> budgets_without_limits() const {
    std::vector<double> budgets = sharers_.budgets();
    const std::vector<double> variances = covariance_.variances();
    const double calm = calm_variance(mandate_.assets(), variances);
    for (std::size_t i = 0; i < budgets.size(); ++i) {
      if (mandate_.limits().lower[i] > 0 && variances[i] > calm) budgets[i] = sharers_.given(i);
    }
    return budgets;
  }

  Mandate without_limits() const {
    const double budget = mandate_.limits().budget;
    CheckedLimits limits(mandate_.assets(), 0, std::max(budget, 1.0), budget);
    const std::vector<double> budgets = budgets_without_limits();
    for (std::size_t i = 0; i < budgets.size(); ++i) {
      if (budgets[i] == 0) limits.freeze(i, 0);
    }
    return Mandate(limits);
  }

  std::optional<GoalOutcome> conclude(Status status, const LogBarrier& barrier) {
    if (status == Status::infeasible) {
      sharers_.leave_out([&](std::size_t i) { return barrier.squeezed()[i]; }, "that the limits leave no room for");
      return std::nullopt;
    }
    const qp::Program tangent = barrier.tangent();
    return describe_at(
        status, tangent,
        status == Status::converged ? barrier.point() : onto_limits(mandate_, tangent, barrier.point(), control_));
  }

  GoalOutcome describe_at(Status status, const qp::Program& program, const qp::Point& point) const {
    GoalOutcome outcome{status, describe(mandate_, covariance_, program, 0, point)};
    keep_prices_of_own_bounds(sharers_.whole(), outcome.portfolio);
    return outcome;
  }

  Sharers& sharers_;
  const Covariance& covariance_;
  RunControl& control_;
  Mandate mandate_;
};

}  // namespace

void validate_allocation(const Objective& objective, const Mandate& mandate) {
  if (const char* allocation = allocation_of(objective); allocation != nullptr && mandate.returns().soft) {
    throw InputError(fmt::format(
        "{} counts no returns, so it does not take a limit with a penalty; make that limit hard", allocation));
  }
  if (std::holds_alternative<Hierarchical>(objective))
    require(mandate.limits().budget > 0, "with `hierarchical`, the budget", mandate.limits().budget, "above 0");
  const auto* goal = std::get_if<RiskParity>(&objective);
  if (goal == nullptr) return;
  const Partition& assets = mandate.assets();
  const CheckedLimits& limits = mandate.limits();
  if (limits.short_sales)
    throw InputError("`risk_parity` does not take short sales; leave out the negative `min_weight` or bounds");
  if (!mandate.cardinality().given.empty()) {
    throw InputError(
        "`risk_parity` holds every asset, so it does not take `max_holdings`, `min_position` or `min_trade`; leave "
        "those out, and give the assets that you do not want a risk budget of 0");
  }
  require(limits.budget > 0, "with `risk_parity`, the budget", limits.budget, "above 0");
  if (goal->budgets == nullptr) return;
  const std::vector<double> budgets = asset_values(assets, goal->budgets, "the risk budgets");
  const double least = min_over(assets.comm(), budgets.empty() ? 0 : *std::min_element(budgets.begin(), budgets.end()));
  require(least >= 0, "a risk budget", least, "at least 0");
}

GoalOutcome solve_risk_parity(const RiskParity& goal, Optimiser& optimiser) {
  if (!optimiser.learned()) {
    GoalOutcome least_risk = solve_for_goal(TradeOff{0}, optimiser);
    if (least_risk.status != Status::converged) return least_risk;
  }
  const Stage stage(Phase::optimize);
  Sharers sharers(goal, optimiser.mandate());
  const std::vector<double> variances = optimiser.covariance().variances();
  const double largest = max_over(optimiser.mandate().assets().comm(),
                                  variances.empty() ? 0 : *std::max_element(variances.begin(), variances.end()));
  constexpr double kNoRisk = 1e-16;  // Of the largest variance: its last digit.
  sharers.leave_out([&](std::size_t i) { return sharers.given(i) == 0; }, "with a risk budget of 0");
  sharers.leave_out([&](std::size_t i) { return variances[i] <= kNoRisk * largest; },
                    "with no risk to share, whose weight `lower` can set");
  std::optional<GoalOutcome> outcome;
  while (!outcome) outcome = Sharing(sharers, optimiser).solve();
  outcome->warnings.insert(outcome->warnings.begin(), sharers.warnings.begin(), sharers.warnings.end());
  if (Vec weights = outcome->portfolio.weights) {
    if (std::string warning = warning_of_cash(weights, variances, sharers.budgets(), optimiser.mandate().names());
        !warning.empty())
      outcome->warnings.push_back(std::move(warning));
  }
  if (optimiser.mandate().returns().has_costs())
    outcome->warnings.emplace_back("risk parity counts no returns, so the trading cost has no effect on its weights");
  return std::move(*outcome);
}

}  // namespace cosaddle
