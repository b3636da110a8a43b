// Risk budgeting under limits, after Richard and Roncalli (2019): a search for the λ at which the solution of
// LogBarrier's problem meets the budget.
#include "models/portfolio/risk_parity.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "models/holdings/choices.hpp"
#include "models/portfolio/describe.hpp"
#include "models/portfolio/feasibility.hpp"
#include "models/portfolio/log_barrier.hpp"
#include "models/risk/assets.hpp"
#include "parallel/collective.hpp"
#include "parallel/profile.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {
namespace {

// Of the budget. Round-off leaves the total of 100,000 weights no more digits, and a last step takes out the rest.
constexpr double kBudgetAim = 1e-8;
constexpr double kBudgetMet = 1e-7;

/// A search in the logarithms of λ and of the total weight. Where no limit binds, the weight grows as √λ.
class LambdaSearch {
 public:
  LambdaSearch(LogBarrier& barrier, double budget) : barrier_(barrier), budget_(budget) {}

  /// Converged also where there is no root, which excess() then tells.
  Status run() {
    constexpr double kReach = 20;      // Of ln λ. Further off, either the risk or the logarithms are round-off.
    constexpr double kMostGrowth = 4;  // Of the stride, where the weight is flat in λ.
    // With hedges the weight is not monotone in λ, and a longer one could step over a dip.
    constexpr double kLongestStride = 2;
    const double first = std::log(barrier_.lambda());
    Trial last = solve_at(first);
    double stride = -2 * last.excess;
    while (!is_finished() && std::abs(last.at - first) < kReach) {
      stride = std::clamp(stride, -kLongestStride, kLongestStride);
      const Trial next = solve_at(last.at + stride);
      if ((next.excess < 0) != (last.excess < 0)) return narrow(last, next);
      const double secant = next.excess / (last.excess - next.excess);
      stride *= secant > 0 ? std::min(secant, kMostGrowth) : kMostGrowth;
      last = next;
    }
    return status_;
  }

  /// Of the total weight over the budget, as a logarithm: at the last trial, and the nearest to zero of all.
  double excess() const { return excess_; }
  double least_excess() const { return least_excess_; }

 private:
  struct Trial {
    double at;
    double excess;
  };

  Trial solve_at(double at) {
    status_ = barrier_.solve(std::exp(at));
    excess_ = std::log(barrier_.total_weight() / budget_);
    if (std::abs(excess_) < std::abs(least_excess_)) least_excess_ = excess_;
    return {at, excess_};
  }

  bool is_finished() const { return status_ != Status::converged || std::abs(excess_) <= kBudgetAim; }

  // Regula falsi with Anderson and Björck's rule.
  Status narrow(Trial kept, Trial last) {
    constexpr int kMostTrials = 60;  // A handful are usual.
    for (int count = 0; count < kMostTrials && !is_finished(); ++count) {
      const Trial next = solve_at(std::lerp(last.at, kept.at, last.excess / (last.excess - kept.excess)));
      const double damping = 1 - next.excess / last.excess;
      if ((next.excess < 0) != (last.excess < 0)) {
        kept = last;
      } else {
        kept.excess *= damping > 0 ? damping : 0.5;
      }
      last = next;
    }
    return status_;
  }

  LogBarrier& barrier_;
  double budget_;
  Status status_ = Status::converged;
  double excess_ = 0;
  double least_excess_ = kNoLimit;
};

/// The assets that share the risk. The others are fixed at their least weights.
class Sharers {
 public:
  Sharers(const RiskParity& goal, const Mandate& mandate, const AssetNames& names)
      : whole_(mandate),
        names_(names),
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
    if (const std::string named = names_.some(flags); !named.empty())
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
    if (warnings.empty()) return whole_;
    Mandate fixed = fixed_at(whole_.limits().lower);
    if (!reconcile_limits(fixed, control)) return fixed;
    const Partition& assets = whole_.assets();
    const Covariance squares{assets, Dense(assets.count(), 0), {is_out_.begin(), is_out_.end()}};
    fixed = fixed_at(whole_.weights(qp::solve(whole_.program(squares, 0), whole_.even_start()).point.x));
    static_cast<void>(reconcile_limits(fixed, control));  // They can hold, but may need widening by round-off.
    return fixed;
  }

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
  const AssetNames& names_;
  std::vector<double> budgets_;
  std::vector<bool> is_out_;
};

Infeasibility no_lambda(double total, double budget) {
  return {fmt::format(
      "risk parity has no answer under these limits: whatever λ is, its weights add up to {} than {:g}, by {:.2g} or "
      "more; {}",
      total < budget ? "less" : "more", budget, std::abs(total - budget),
      total < budget
          ? "raise the maxima, or lower --budget"
          : "lower the minima, give the assets that they crowd out a risk budget of 0, or if some mix of the "
            "assets has no risk, raise --floor")};
}

// Cash whose prices are rounded has a trace of risk, and takes nearly all the weight for its share.
std::string warning_of_cash(Vec weights, std::span<const double> variances, std::span<const double> budgets,
                            const AssetNames& names) {
  constexpr double kCalm = 1e-3;  // Of the mean variance: a thirtieth of the volatility, as of bills beside stocks.
  const Partition assets = Partition::of(weights);
  const Reading x(weights);
  const double calm = kCalm * sum_entries(assets.comm(), variances) / assets.size();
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

// Nothing if the limits leave no room for some assets, which are then left out.
std::optional<GoalOutcome> share_risk(Sharers& sharers, const Optimiser& optimiser) {
  RunControl& control = optimiser.control();
  const Covariance& covariance = optimiser.covariance();
  const Mandate mandate = sharers.mandate(control);
  const qp::SolverSettings only_onto_limits{.give_up = [] { return true; }};
  if (sum_entries(mandate.assets().comm(), sharers.budgets()) == 0) {
    const qp::Program program = mandate.program(covariance, 0);
    const qp::Point fixed = qp::solve(program, mandate.even_start(), only_onto_limits).point;
    return GoalOutcome{Status::converged, describe(mandate, covariance, program, 0, fixed)};
  }

  LogBarrier barrier(mandate, covariance, sharers.budgets(), control);
  LambdaSearch search(barrier, mandate.limits().budget);
  Status status = search.run();
  // Minima that fill the budget crowd the other assets out, but only as λ goes to zero.
  constexpr double kNearlyMet = 1e-3;  // Of the budget. Further off, a step onto it could zero any asset.
  if (status == Status::converged && std::abs(search.excess()) <= kNearlyMet) status = barrier.meet_budget();
  if (status == Status::infeasible) {
    sharers.leave_out([&](std::size_t i) { return barrier.squeezed()[i]; }, "that the limits leave no room for");
    return std::nullopt;
  }
  if (const double budget = mandate.limits().budget;
      status == Status::converged && std::abs(search.excess()) > kBudgetMet) {
    return GoalOutcome{.status = Status::infeasible,
                       .infeasibility = no_lambda(budget * std::exp(search.least_excess()), budget)};
  }
  const qp::Program tangent = barrier.tangent();
  const qp::Point point =
      status == Status::converged ? barrier.point() : qp::solve(tangent, barrier.point(), only_onto_limits).point;
  return GoalOutcome{status, describe(mandate, covariance, tangent, 0, point)};
}

}  // namespace

void validate_risk_parity(const Partition& assets, const PortfolioOptions& options) {
  if (!options.risk_parity) return;
  const CheckedLimits limits(assets, options.limits, {});
  if (limits.short_sales)
    throw InputError("--risk-parity does not take short sales; leave out the negative --min-weight or bounds");
  if (holdings::are_discrete(options.limits, options.trading)) {
    throw InputError(
        "--risk-parity holds every asset, so it does not take --max-holdings, --min-position or --min-trade; leave "
        "those out, and give the assets that you do not want a risk budget of 0");
  }
  require(limits.budget > 0, "with --risk-parity, the budget", limits.budget, "above 0");
  if (options.risk_parity->budgets == nullptr) return;
  const std::vector<double> budgets = asset_values(assets, options.risk_parity->budgets, "the risk budgets");
  const double least = min_over(assets.comm(), budgets.empty() ? 0 : *std::min_element(budgets.begin(), budgets.end()));
  require(least >= 0, "a risk budget", least, "at least 0");
}

GoalOutcome solve_risk_parity(const RiskParity& goal, Optimiser& optimiser, const AssetNames& names) {
  if (!optimiser.learned()) {
    GoalOutcome least_risk = solve_for_goal(TradeOff{0}, optimiser);
    if (least_risk.status != Status::converged) return least_risk;
  }
  const Stage stage(Phase::optimize);
  Sharers sharers(goal, optimiser.mandate(), names);
  const std::vector<double> variances = optimiser.covariance().variances();
  const double largest = max_over(optimiser.mandate().assets().comm(),
                                  variances.empty() ? 0 : *std::max_element(variances.begin(), variances.end()));
  constexpr double kNoRisk = 1e-16;  // Of the largest variance: its last digit.
  sharers.leave_out([&](std::size_t i) { return sharers.given(i) == 0; }, "with a risk budget of 0");
  sharers.leave_out([&](std::size_t i) { return variances[i] <= kNoRisk * largest; },
                    "with no risk to share, whose weight --bounds can set");
  std::optional<GoalOutcome> outcome;
  while (!outcome) outcome = share_risk(sharers, optimiser);
  outcome->warnings = std::move(sharers.warnings);
  if (Vec weights = outcome->portfolio.weights) {
    if (std::string warning = warning_of_cash(weights, variances, sharers.budgets(), names); !warning.empty())
      outcome->warnings.push_back(std::move(warning));
  }
  if (optimiser.mandate().returns().has_costs())
    outcome->warnings.emplace_back("risk parity counts no returns, so the trading cost has no effect on its weights");
  return std::move(*outcome);
}

}  // namespace cosaddle
