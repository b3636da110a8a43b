#include "models/backtest/desk.hpp"

#include <fmt/format.h>

#include "models/portfolio/describe.hpp"
#include "models/portfolio/feasibility.hpp"
#include "models/portfolio/portfolio_run.hpp"
#include "models/portfolio/risk_parity.hpp"

namespace cosaddle {

bool is_chained(const PortfolioOptions& options) {
  const Trading& trading = options.trading;
  const Costs& costs = trading.by_asset;
  return trading.cost > 0 || trading.max_turnover < kNoLimit || trading.min_trade > 0 || costs.buy != nullptr ||
         costs.sell != nullptr || costs.impact != nullptr;
}

void Desk::open(int rebalance, const SolverOptions& solver) {
  if (rebalance == rebalance_) return;
  rebalance_ = rebalance;
  window_.reset();
  universe_ = walk_.universe(rebalance, walk_.past(rebalance).find_inactive());
  if (universe_->rows().size() > 0) window_.emplace(walk_, rebalance, *universe_, solver);
  if (window_ || rebalance > 0) return;
  throw InputError(
      fmt::format("no asset is active and has {} returns in the first window; give a longer --window "
                  "or a smaller --min-history",
                  least_history(walk_.schedule())));
}

std::optional<Decision> Desk::decide(const Task& task) {
  const std::vector<std::string>& strategies = walk_.schedule().strategies;
  const Contender contender = contender_named(strategies[task.index % std::ssize(strategies)]);
  RunControl control(walk_.assets().comm(), run_.options_for(task));
  open(static_cast<int>(task.index / std::ssize(strategies)), control.options());
  if (control.halted()) return std::nullopt;
  PortfolioResult model{Status::converged};
  if (window_) model = walk_.in_window(rebalance_, [&] { return make_model(contender, control); });
  Decision decision{.status = model.status, .iterations = model.iterations, .stall_reason = model.stall_reason};

  const bool chained = is_chained(walk_.options());
  Fund fund("", walk_.assets(), chained ? walk_.options().trading : Trading(), walk_.schedule().drift);
  if (chained) {
    const std::optional<std::string> input = task.input();
    if (!input) return std::nullopt;
    if (rebalance_ > 0) {
      const auto before = Parcel::unpacked<Decision>(*input);
      if (before.status != Status::converged) return Decision{before.status};
      fund.restore(before.fund);
    }
  }
  const Vector weights =
      model.risk_model ? trade(contender, std::move(model), fund.holdings(), control, decision) : Vector();
  if (control.halted()) return std::nullopt;
  if (weights != nullptr) decision.weights = Nonzeros::of(weights);
  if (!chained) return decision;
  fund.rebalance(weights, walk_.future(rebalance_), walk_.suspended(rebalance_, *universe_));
  decision.fund = fund.state();
  return decision;
}

PortfolioResult Desk::make_model(Contender contender, RunControl& control) {
  CovarianceOptions options = walk_.options().covariance;
  if (contender != kOurs)
    return {.status = Status::converged, .risk_model = rival_model(contender, window_->sample(), options, control)};
  const Partition& rows = universe_->rows();
  if (options.factors && *options.factors <= walk_.assets().size())
    options.factors = std::min<PetscInt>(*options.factors, rows.size());
  const bool short_sales = CheckedLimits(rows, window_->options_for(nullptr).limits, {}).short_sales;
  return learn_model(window_->market(), options, control.options(), short_sales);
}

// The new weights among all the assets, or null. A rival that does not finish holds those that it has reached.
Vector Desk::trade(Contender contender, PortfolioResult model, Vec holdings, RunControl& control, Decision& decision) {
  PortfolioOptions options = window_->options_for(holdings);
  std::optional<WrittenOutLimits> own_limits;  // Equal weights keep to the benchmark's bands, but do not track it.
  if (contender == kEqual) own_limits.emplace(universe_->rows(), options.limits, options.benchmark);
  if (own_limits) options = {.limits = own_limits->limits, .goal = TradeOff{0}, .trading = options.trading};
  options.solver = control.options();
  if (rebalance_ == 0)
    options.trading.max_turnover = std::max(options.trading.max_turnover - walk_.schedule().sold, 0.0);
  const Vector means = walk_.in_window(
      rebalance_, [&] { return contender != kEqual ? window_->means_under(model.risk_model, control) : Vector(); });
  if (control.halted()) return {};
  const Fit solve = [&](const PortfolioOptions& tried) {
    const Market market{.mean = means, .risk_model = &model.risk_model};
    PortfolioResult result = contender == kOurs ? solve_portfolio(market, tried) : solve_without_proof(market, tried);
    if (result.status != Status::best_found) return result;
    decision.concessions |= Decision::kUnproved;
    result.status = Status::converged;
    return result;
  };
  ConcessionCounts made{};
  PortfolioResult fit;
  try {
    fit = fit_with_concessions(solve, options, universe_->rows(), rebalance_ > 0, control, made);
  } catch (const StoppedTooSoon&) {
    if (contender == kOurs) decision.status = Status::iteration_limit;  // Unless the run has halted, which comes first.
    return {};
  }
  decision.iterations += control.iterations();
  made[kIterationLimit] = contender != kOurs && fit.status == Status::iteration_limit ? 1 : 0;
  made[kViewLeftOut] = means != nullptr && window_->left_out_a_view() ? 1 : 0;
  made[kStalled] = contender != kOurs && fit.status == Status::stalled ? 1 : 0;
  made[kBudgetAsLimit] = static_cast<std::int32_t>(std::ranges::count(fit.warnings, kParityWithoutRoot));
  made[kDefaultCap] = fit.portfolio.weights != nullptr && is_held_by_default_cap(fit.portfolio, options.limits) ? 1 : 0;
  for (int kind = 0; kind < kConcessions; ++kind) decision.concessions |= made[kind] > 0 ? 1U << kind : 0;

  if (fit.status == Status::infeasible) {
    refuse(std::move(fit.infeasibility), decision);
    return {};
  }
  Vector weights = universe_->embed(fit.portfolio.weights);
  if (contender != kOurs) return weights;
  decision.status = fit.status;
  decision.stall_reason = fit.stall_reason;
  decision.variance = fit.portfolio.variance;
  decision.record = {.objective = fit.portfolio.objective,
                     .residual = fit.portfolio.residual,
                     .learning_residual = model.learning.residual,
                     .multiplier_rank = model.learning.multiplier_rank};
  if (fit.status == Status::converged) keep_fit(std::move(fit), model);
  return weights;
}

// Only the first window ends the backtest so. A later one trades nothing.
void Desk::refuse(Infeasibility reason, Decision& decision) const {
  const PetscInt listed = universe_->rows().size();
  if (listed < walk_.assets().size()) {
    reason.explanation += fmt::format(". {} window has {} of the {} assets", rebalance_ == 0 ? "The first" : "That",
                                      listed, walk_.assets().size());
  }
  if (rebalance_ == 0) decision.status = Status::infeasible;
  decision.refusal = std::move(reason);
}

void Desk::keep_fit(PortfolioResult fit, const PortfolioResult& model) {
  for (Vector* by_asset : {&fit.portfolio.weights, &fit.portfolio.bound_prices, &fit.portfolio.risk_contributions})
    *by_asset = universe_->embed(*by_asset);
  fit.learning = model.learning;
  fit.warnings.insert(fit.warnings.begin(), model.warnings.begin(), model.warnings.end());
  last_ = {rebalance_, std::move(fit), universe_->members()};
  if (const IndexFit& index = window_->index_fit(); index.weights != nullptr) {
    last_.index = {
        universe_->embed(index.weights), index.unexplained_variance, index.explained, index.periods, index.warnings,
        index.unexplained_return};
  }
}

}  // namespace cosaddle
