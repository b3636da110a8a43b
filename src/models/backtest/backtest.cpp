#include <fmt/format.h>

#include <algorithm>
#include <array>

#include <cosaddle/models/backtest.hpp>

#include "models/backtest/account.hpp"
#include "models/backtest/concessions.hpp"
#include "models/backtest/hindsight.hpp"
#include "models/backtest/moves.hpp"
#include "models/backtest/rivals.hpp"
#include "models/backtest/window.hpp"
#include "models/portfolio/portfolio_run.hpp"
#include "models/risk/recency.hpp"
#include "models/risk/risk_model.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {
namespace {

enum Contender { kOurs, kSample, kLedoitWolf, kEqual, kNonlinear, kContenders };
constexpr std::array kNames{"cosaddle", "sample", "ledoit_wolf", "equal", "nonlinear"};

std::shared_ptr<Covariance> rival_covariance(Contender rival, const Sample& sample, CovarianceOptions ours) {
  if (rival == kSample) return sample_covariance(sample);
  if (rival == kLedoitWolf) return ledoit_wolf_covariance(sample);
  if (rival == kEqual) return identity_covariance(sample);
  ours.automatic_half_life = true;
  return nonlinear_covariance(sample, *resolve_half_life(ours, sample.periods()));
}

RiskModel rival_model(Contender rival, const Sample& sample, const CovarianceOptions& ours) {
  const std::shared_ptr<Covariance> covariance = rival_covariance(rival, sample, ours);
  covariance->finalise();
  return make_risk_model({covariance, sample.assets()});
}

class Walk {
 public:
  Walk(Mat returns, const Market& market, const PortfolioOptions& options, const BacktestOptions& walk)
      : assets_(Partition::of_rows(returns)),
        names_(assets_, market.names),
        reader_(returns, market.prices),
        history_(reader_.all()),
        left_out_(assets_.count()),
        options_(options),
        walk_(walk),
        control_(assets_.comm(), options.solver),
        index_("benchmark", assets_, {}, walk.drift),
        warm_{Dense(assets_.count(), 0)} {
    for (const char* name : kNames) accounts_.emplace_back(name, assets_, options.trading, walk.drift);
  }

  BacktestResult run() {
    Status status = Status::converged;
    for (std::int64_t start = walk_.window; start < history_.returns.columns && status == Status::converged;
         start += walk_.step)
      status = rebalance(start);
    if (status == Status::infeasible) return {{.infeasibility = std::move(result_.run.infeasibility)}};

    for (const Account& account : accounts_) result_.strategies.push_back(account.statement());
    if (options_.benchmark != nullptr) result_.benchmark_returns = index_.statement().returns;
    add_warnings();
    control_.sign(result_.run, status);
    return std::move(result_);
  }

 private:
  Status rebalance(std::int64_t start) {
    const History past = history_.periods(start - walk_.window, walk_.window);
    const std::vector<bool> inactive = past.find_inactive();
    const Universe universe = universe_of(assets_, past.returns, inactive, least_history(walk_));
    if (const auto status = control_.halted()) return *status;

    std::array<Vector, kContenders> chosen;
    Vector index;
    if (universe.rows().size() > 0) {
      Window window(universe, past, names_.mine(), options_);
      if (const Status status = fit_ours(window, chosen[kOurs]); status != Status::converged) return status;
      for (const Contender rival : {kSample, kLedoitWolf, kEqual, kNonlinear}) chosen[rival] = fit_rival(rival, window);
      if (const auto status = control_.halted()) return *status;
      if (window.benchmark() != nullptr) index = universe.embed(window.benchmark());
    } else if (result_.rebalances == 0) {
      throw InputError(
          fmt::format("no asset is active and has {} returns in the first window; give a longer --window "
                      "or a smaller --min-history",
                      least_history(walk_)));
    }

    const Dense future =
        moves_in(history_, start, std::min<std::int64_t>(walk_.step, history_.returns.columns - start));
    const std::vector<bool> suspended = find_suspended(past, universe);
    hold(chosen, future, suspended);
    index_.rebalance(index, future, suspended);
    note_left_out(past, inactive);
    ++result_.rebalances;
    result_.universe_sizes.push_back(universe.rows().size());
    const PortfolioResult& last = result_.run;
    control_.report({.objective = last.portfolio.objective,
                     .residual = last.portfolio.residual,
                     .learning_residual = last.learning.residual,
                     .multiplier_rank = last.learning.multiplier_rank});
    return Status::converged;
  }

  // The assets outside the universe that have no price now. Only prices can show what such a one fetches later.
  std::vector<bool> find_suspended(const History& past, const Universe& universe) const {
    std::vector<bool> suspended(assets_.count());
    for (PetscInt i = 0; past.prices && i < assets_.count(); ++i) suspended[i] = !past.is_quoted(i, walk_.window - 1);
    for (const PetscInt member : universe.members()) suspended[member - assets_.first()] = false;
    return suspended;
  }

  // One that has yet to list has not been left out.
  void note_left_out(const History& past, const std::vector<bool>& inactive) {
    for (PetscInt i = 0; i < assets_.count(); ++i) {
      for (PetscInt t = 0; inactive[i] && !left_out_[i] && t < walk_.window; ++t) left_out_[i] = past.is_quoted(i, t);
    }
  }

  void hold(const std::array<Vector, kContenders>& chosen, ConstView future, const std::vector<bool>& suspended) {
    constexpr double kRoundOff = 10 * qp::kFeasibilityTolerance;
    for (int k = 0; k < kContenders; ++k) {
      const double traded = accounts_[k].rebalance(chosen[k], future, suspended);
      concessions_[k][kMoreTurnover] += traded > options_.trading.max_turnover + kRoundOff ? 1 : 0;
      concessions_[k][kNoTrade] += chosen[k] == nullptr ? 1 : 0;
    }
  }

  // Each fit has the whole iteration limit, and the time that is left.
  PortfolioOptions options_for(Contender contender, Window& window) const {
    PortfolioOptions options = window.options_for(accounts_[contender].holdings());
    options.start = nullptr;
    options.solver.monitor = nullptr;
    options.solver.interrupted = [this] { return control_.wants_to_stop(); };
    options.solver.time_limit = kNoLimit;
    return options;
  }

  PortfolioResult fit_window(Contender contender, const Window& window, const Fit& fit, PortfolioOptions options) {
    return fit_with_concessions(fit, std::move(options), window.universe().rows(), result_.rebalances > 0, control_,
                                concessions_[contender]);
  }

  // Each window starts from the last one's solution.
  Status fit_ours(Window& window, Vector& weights) {
    const Universe& universe = window.universe();
    Checkpointing checkpointing{.interval_seconds = kNoLimit};
    if (result_.rebalances > 0) {
      const Dense last_weights = universe.select(as_column<const double>(warm_.portfolio.weights));
      checkpointing.resume = {
          universe.select(warm_.factor),
          {{last_weights.entries().begin(), last_weights.entries().end()}, warm_.portfolio.group_prices}};
    }
    checkpointing.save = [&](const Snapshot& snapshot) {
      const Dense all_weights = universe.embed(as_column<const double>(snapshot.portfolio.weights));
      warm_ = {universe.embed(snapshot.factor),
               {{all_weights.entries().begin(), all_weights.entries().end()}, snapshot.portfolio.group_prices}};
    };
    const Fit solve = [&](PortfolioOptions options) {
      std::optional<int>& factors = options.covariance.factors;
      if (factors && *factors <= assets_.size()) factors = std::min<PetscInt>(*factors, universe.rows().size());
      return solve_portfolio(window.market(), options, checkpointing);
    };
    PortfolioResult fit = fit_window(kOurs, window, solve, options_for(kOurs, window));

    if (fit.status == Status::infeasible && result_.rebalances > 0) return Status::converged;
    if (fit.status == Status::infeasible) {
      result_.run.infeasibility = std::move(fit.infeasibility);
      if (universe.rows().size() < assets_.size())
        result_.run.infeasibility.explanation +=
            fmt::format(". The first window has {} of the {} assets", universe.rows().size(), assets_.size());
    }
    if (fit.status == Status::stalled)
      control_.stall(fmt::format("at rebalance {}, {}", result_.rebalances + 1, fit.stall_reason));
    if (fit.status != Status::converged) return control_.halted().value_or(fit.status);
    for (Vector* by_asset : {&fit.portfolio.weights, &fit.portfolio.bound_prices, &fit.portfolio.risk_contributions})
      *by_asset = universe.embed(*by_asset);
    weights = copy_of(fit.portfolio.weights);
    result_.run = std::move(fit);
    result_.last_universe = universe.members();
    return Status::converged;
  }

  // A rival that does not finish holds the feasible weights that it has reached. Null if it has none.
  Vector fit_rival(Contender rival, Window& window) {
    const RiskModel model = rival_model(rival, window.sample(), options_.covariance);
    const Fit solve = [&](const PortfolioOptions& options) { return solve_portfolio({.risk_model = &model}, options); };
    PortfolioOptions options = options_for(rival, window);
    if (rival == kEqual)
      options = {.limits = options.limits, .goal = TradeOff{0}, .trading = options.trading, .solver = options.solver};
    const PortfolioResult fit = fit_window(rival, window, solve, options);
    if (fit.status == Status::iteration_limit || fit.status == Status::stalled) accounts_[rival].count_unfinished();
    concessions_[rival][kIterationLimit] += fit.status == Status::iteration_limit ? 1 : 0;
    concessions_[rival][kStalled] += fit.status == Status::stalled ? 1 : 0;
    return fit.status == Status::infeasible ? Vector() : window.universe().embed(fit.portfolio.weights);
  }

  void add_warnings() {
    std::vector<std::string>& warnings = result_.run.warnings;
    for (std::string& warning : warnings) warning.insert(0, "in the last window, ");
    for (std::string& warning : concession_warnings(concessions_, kNames)) warnings.push_back(std::move(warning));
    for (std::string& warning : hindsight_warnings(options_)) warnings.push_back(std::move(warning));
    if (const std::string names = names_.some(left_out_); !names.empty())
      warnings.push_back("assets whose prices had stopped or frozen were left out at some rebalances: " + names);
    for (const Strategy& strategy : result_.strategies) {
      if (strategy.max_drawdown() >= 1) {
        warnings.push_back(fmt::format(
            "the strategy {} lost all its wealth in one period, so its later wealth and its drawdown mean nothing",
            strategy.name));
      }
    }
  }

  Partition assets_;
  AssetNames names_;
  HistoryReader reader_;
  History history_;
  std::vector<bool> left_out_;  // For being inactive, at some rebalance.
  const PortfolioOptions& options_;
  const BacktestOptions& walk_;
  RunControl control_;
  std::vector<Account> accounts_;
  Account index_;  // The benchmark, held as a strategy is.
  Snapshot warm_;  // Among all the assets.
  std::array<ConcessionCounts, kContenders> concessions_{};
  BacktestResult result_;
};

}  // namespace

BacktestResult run_backtest(const Market& market, const PortfolioOptions& options, const BacktestOptions& walk) {
  if (market.returns == nullptr)
    throw InputError("a backtest needs returns or prices, not a covariance or a risk model");
  if (market.mean != nullptr) {
    throw InputError(
        "a backtest takes its means from each window, since one forecast for all dates would look ahead; "
        "leave out --mean");
  }
  const Matrix returns = as_dense(market.returns);
  const Partition assets = Partition::of_rows(returns);
  const std::ptrdiff_t periods = ReadingRows(returns).columns;
  require(walk.window >= 2 && walk.window < periods, "the window", walk.window,
          fmt::format("at least 2, and less than the data's {} periods", periods));
  require(walk.step >= 1, "the step", walk.step, "at least 1");
  // The options are validated among all the assets, before any window selects from them.
  Trading trading = options.trading;
  const Vector no_holdings = assets.vector();
  if (trading.holdings == nullptr) trading.holdings = no_holdings;
  const Mandate validated({assets, options.limits, trading}, {assets, std::vector<double>(assets.count()), trading},
                          options.benchmark);
  return Walk(returns, market, options, walk).run();
}

}  // namespace cosaddle
