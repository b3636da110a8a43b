#include "models/portfolio/backtest.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "models/covariance/baselines.hpp"
#include "models/portfolio/feasibility.hpp"
#include "models/portfolio/portfolio_solver.hpp"
#include "parallel/collective.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {
namespace {

enum Contender { kOurs, kSample, kLedoitWolf, kEqual, kContenders };
constexpr std::array kNames{"cosaddle", "sample", "ledoit_wolf", "equal"};

// A fit sees this copy of its window and nothing else, so it cannot look ahead.
Matrix copy_window(const Sample& all, PetscInt first, PetscInt count) {
  Matrix window = all.rows().dense_matrix(count);
  copy(ReadingRows(all.table()).column_range(first, count), WritingRows(window));
  return window;
}

class Walk {
 public:
  Walk(const Sample& all, const PortfolioOptions& options)
      : all_(all),
        options_(options),
        control_(all.rows().comm(), without_monitor(options.solver)),
        limits_(all.rows(), options.limits) {
    for (const char* name : kNames) result_.strategies.push_back({name});
  }

  Backtest run(PetscInt window, PetscInt step) {
    Mandate mandate(limits_, {all_.rows(), all_.mean(), {}});
    if (auto conflict = reconcile_limits(mandate)) return {{.infeasibility = std::move(*conflict)}};
    Status status = Status::converged;
    for (std::int64_t start = window; start < all_.periods() && status == Status::converged; start += step) {
      const Sample sample({copy_window(all_, start - window, window)});
      std::array<Vector, kContenders> chosen;
      status = fit_ours(sample, chosen[kOurs]);
      for (const Contender contender : {kSample, kLedoitWolf, kEqual}) {
        if (status == Status::converged) status = fit_baseline(contender, sample, chosen[contender]);
      }
      if (status != Status::converged) break;
      for (int k = 0; k < kContenders; ++k)
        hold(k, std::move(chosen[k]), start, std::min<PetscInt>(step, all_.periods() - start));
      ++result_.rebalances;
      if (options_.solver.monitor)
        options_.solver.monitor({control_.iterations(), control_.seconds(), result_.run.portfolio.objective, 0,
                                 result_.run.portfolio.residual, result_.run.learning.residual});
    }
    for (Strategy& strategy : result_.strategies) strategy.turnover /= std::max(1, result_.rebalances - 1);
    if (fallbacks_ > 0) {
      result_.run.warnings.push_back(
          fmt::format("the goal was out of reach in {} window(s); there, a target return gave way to the greatest "
                      "return, and the Sharpe ratio to the least variance",
                      fallbacks_));
    }
    result_.run.status = status;
    result_.run.iterations = control_.iterations();
    result_.run.seconds = control_.seconds();
    return std::move(result_);
  }

 private:
  static SolverOptions without_monitor(SolverOptions options) {
    options.monitor = nullptr;
    return options;
  }

  // The first purchase is free unless holdings were given.
  Trading trading_for(int contender) const {
    Vec holdings = held_[contender] != nullptr ? held_[contender] : options_.trading.holdings;
    return {holdings, holdings != nullptr ? options_.trading.cost : 0};
  }

  std::optional<Goal> fallback_goal(const Earnings& earnings) {
    Mandate mandate(limits_, earnings);
    reconcile_limits(mandate);
    AnyGoal goal = goal_of(options_);
    const auto obstacle = find_unreachable(goal, mandate, control_);
    if (!obstacle) return std::nullopt;
    if (std::holds_alternative<MaxSharpe>(options_.goal)) return TradeOff{0};
    return TargetReturn{obstacle->attainable_returns->second};
  }

  Status fit_ours(const Sample& sample, Vector& weights) {
    PortfolioOptions options = options_;
    options.trading = trading_for(kOurs);
    options.solver = control_.options();
    options.solver.time_limit = std::max(0.0, options.solver.time_limit - control_.seconds());
    if (const auto goal = fallback_goal({all_.rows(), sample.mean(), options.trading})) {
      options.goal = *goal;
      ++fallbacks_;
    }
    // Each window starts from the last one's solution.
    const auto remember = [&](const Snapshot& snapshot) { warm_ = Snapshot{snapshot.factor, snapshot.portfolio}; };
    PortfolioResult fit =
        solve_portfolio({sample.table()}, options, {warm_, remember, std::numeric_limits<double>::infinity()});
    control_.resume_from(control_.iterations() + fit.iterations);
    if (fit.status != Status::converged) return fit.status;
    weights = copy_of(fit.portfolio.weights);
    result_.run = std::move(fit);
    return Status::converged;
  }

  Status fit_baseline(Contender contender, const Sample& sample, Vector& weights) {
    const auto estimate = contender == kSample       ? sample_covariance
                          : contender == kLedoitWolf ? ledoit_wolf_covariance
                                                     : identity_covariance;
    const Earnings earnings(all_.rows(), sample.mean(), trading_for(contender));
    const Goal goal = contender == kEqual ? TradeOff{0} : fallback_goal(earnings).value_or(options_.goal);
    Mandate mandate(limits_, earnings);
    reconcile_limits(mandate);
    Optimiser optimiser(mandate, estimate(sample), nullptr, control_);
    GoalOutcome outcome = solve_for_goal(goal_of({.goal = goal}), optimiser);
    weights = std::move(outcome.portfolio.weights);
    return outcome.status;
  }

  void hold(int contender, Vector weights, PetscInt first, PetscInt count) {
    Strategy& strategy = result_.strategies[contender];
    const std::vector<double> x = asset_values(all_.rows(), weights, "the weights");
    const Earnings before(all_.rows(), std::vector<double>(x.size()), trading_for(contender));
    Dense earned = inner_products(all_.rows().comm(), ReadingRows(all_.table()).column_range(first, count),
                                  as_column<const double>(x));
    const double traded = before.traded(x);
    earned(0, 0) -= before.cost * traded;
    if (held_[contender] != nullptr) strategy.turnover += traded;
    strategy.returns.insert(strategy.returns.end(), earned.entries().begin(), earned.entries().end());
    held_[contender] = std::move(weights);
  }

  const Sample& all_;
  const PortfolioOptions& options_;
  RunControl control_;
  CheckedLimits limits_;
  Backtest result_;
  std::array<Vector, kContenders> held_;
  std::optional<Snapshot> warm_;
  int fallbacks_ = 0;
};

}  // namespace

double Strategy::mean() const {
  return std::accumulate(returns.begin(), returns.end(), 0.0) / static_cast<double>(returns.size());
}

double Strategy::volatility() const {
  const double centre = mean();
  double sum = 0;
  for (const double value : returns) sum += (value - centre) * (value - centre);
  return std::sqrt(sum / static_cast<double>(returns.size()));
}

std::vector<double> Strategy::wealth() const {
  std::vector<double> path;
  path.reserve(returns.size());
  for (const double value : returns) path.push_back((path.empty() ? 1 : path.back()) * (1 + value));
  return path;
}

double Strategy::max_drawdown() const {
  double peak = 1;
  double deepest = 0;
  for (const double value : wealth()) {
    peak = std::max(peak, value);
    deepest = std::max(deepest, 1 - value / peak);
  }
  return deepest;
}

Backtest run_backtest(const Market& market, const PortfolioOptions& options, PetscInt window, PetscInt step) {
  const Sample all(market);
  all.require_complete_returns("a backtest");
  if (market.mean != nullptr)
    throw InputError(
        "a backtest takes its means from each window, since one forecast for all dates would look ahead; leave out "
        "--mean");
  require(window >= 2 && window < all.periods(), "the window", window,
          fmt::format("at least 2, and less than the data's {} periods", all.periods()));
  require(step >= 1, "the step", step, "at least 1");
  return Walk(all, options).run(window, step);
}

}  // namespace cosaddle
