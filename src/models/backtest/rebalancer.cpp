#include "models/backtest/rebalancer.hpp"

#include <fmt/format.h>

#include "models/convex/describe.hpp"
#include "models/convex/feasibility.hpp"
#include "models/convex/risk_parity.hpp"
#include "models/portfolio/model_for_solves.hpp"
#include "models/portfolio/portfolio_run.hpp"
#include "models/portfolio/views.hpp"
#include "models/problem/amendment.hpp"
#include "models/problem/terms/bounds.hpp"
#include "models/problem/terms/cvar.hpp"
#include "models/problem/terms/groups.hpp"

namespace cosaddle {

void Rebalancer::open(int rebalance, const SolverOptions& solver) {
  if (rebalance == rebalance_) return;
  rebalance_ = rebalance;
  window_.reset();
  universe_ = walk_.universe(rebalance, walk_.past(rebalance).find_inactive());
  if (universe_->rows().size() > 0) window_.emplace(walk_, rebalance, *universe_, solver);
  if (window_ || rebalance > 0) return;
  throw InputError(
      fmt::format("no asset is active and has {} returns in the first window; give a longer `window` "
                  "or a smaller `min_history`",
                  least_history(walk_.schedule())));
}

std::optional<Decision> Rebalancer::decide(const Task& task) {
  const std::vector<std::string>& strategies = walk_.schedule().strategies;
  const Contender contender = contender_named(strategies[task.index % std::ssize(strategies)]);
  RunControl control(walk_.assets().comm(), run_.options_for(task));
  validator_.reset();
  open(static_cast<int>(task.index / std::ssize(strategies)), control.options());
  if (control.halted()) return std::nullopt;
  PortfolioResult model{Status::converged};
  if (window_) model = walk_.in_window(rebalance_, [&] { return make_model(contender, control); });
  if (window_ && model.status == Status::converged && !control.halted())
    model.risk_model = model_for_solves(window_->market(), as_taken_by(contender, walk_.problem()), model.risk_model);
  if (contender == kOurs && model.risk_model && walk_.checked() != Checked::nothing)
    walk_.in_window(rebalance_, [&] { learn_folds(control); });
  Decision decision{.status = model.status, .iterations = model.iterations, .stall_reason = model.stall_reason};

  const bool chained = walk_.is_chained();
  Amendment amendment;
  Fund fund("", walk_.assets(), chained ? walk_.problem().holdings : nullptr, walk_.schedule().drift);
  if (chained) {
    const std::optional<std::string> input = task.input();
    if (!input) return std::nullopt;
    std::string last_result;
    Parcel::unpack(*input, amendment, last_result);
    if (rebalance_ > 0) {
      const auto before = Parcel::unpacked<Decision>(last_result);
      if (before.status != Status::converged) return Decision{before.status};
      fund.restore(before.fund);
    }
  }
  const Problem whole = amended(walk_.problem(), walk_.assets(), amendment);
  const Vector weights =
      model.risk_model ? trade(contender, std::move(model), whole, fund.holdings(), control, decision) : Vector();
  if (control.halted()) return std::nullopt;
  if (weights != nullptr) decision.weights = Nonzeros::of(weights);
  if (!chained) return decision;
  fund.rebalance(weights, rates_of(walk_.assets(), whole), walk_.future(rebalance_),
                 walk_.suspended(rebalance_, *universe_));
  decision.fund = fund.state();
  return decision;
}

CovarianceOptions Rebalancer::our_options() const {
  CovarianceOptions options = walk_.problem().risk.covariance;
  if (options.factors && *options.factors <= walk_.assets().size())
    options.factors = std::min<PetscInt>(*options.factors, universe_->rows().size());
  return options;
}

bool Rebalancer::needs_covariance() const {
  return walk_.problem().risk.measure == Measure::variance || !walk_.schedule().views.empty();
}

Problem Rebalancer::as_taken_by(Contender contender, Problem problem) const {
  problem.risk.covariance = our_options();
  if (contender != kOurs) problem.risk.measure = Measure::variance;
  if (contender != kEqual) return problem;
  // Equal weights keep to the bands around the benchmark, but do not track it, and know nothing of risk.
  problem.objective = TradeOff{0};
  problem.risk.tracks_benchmark = false;
  problem.replace(CvarLimit{kNoLimit});
  return problem;
}

PortfolioResult Rebalancer::make_model(Contender contender, RunControl& control) {
  const CovarianceOptions options = our_options();
  if (contender != kOurs)
    return {.status = Status::converged, .risk_model = rival_model(contender, window_->sample(), options, control)};
  if (!walk_.schedule().models.empty()) return {.status = Status::converged, .risk_model = window_->given_model()};
  if (!needs_covariance()) return {Status::converged};
  return learn_model(window_->market(), options, control.options(), window_->allows_short_sales());
}

// Like the window's own model, the folds' need not wait for the rebalance before.
void Rebalancer::learn_folds(RunControl& control) {
  Sources sources{.history = window_->market(),
                  .index = window_->index(),
                  .short_sales = window_->allows_short_sales(),
                  .budget = walk_.problem().term<Bounds>().budget,
                  .needs_covariance = needs_covariance()};
  if (!walk_.schedule().views.empty()) sources.views.emplace();
  validator_.emplace(std::move(sources), walk_.checked() == Checked::calibrated_target);
  validator_->folds.learn(our_options(), control);
}

// The identity that stands behind equal weights is no forecast. They exploit no errors, so the sample serves.
Forecast Rebalancer::forecast_of(Contender contender, const Problem& problem, const PortfolioResult& fit) const {
  const bool is_active = problem.risk.benchmark != nullptr;
  Forecast forecast{is_active ? fit.portfolio.tracking_error : std::sqrt(fit.portfolio.variance), std::nan("")};
  if (fit.validation) forecast.held_out = fit.validation->tracking_error.value_or(fit.validation->volatility);
  if (contender != kEqual) return forecast;
  const Vector active = copy_of(fit.portfolio.weights);
  if (is_active) check(VecAXPY(active, -1, problem.risk.benchmark));
  const Reading x(active);
  Dense returns = product(Form::ab, window_->sample().centred(), as_column<const double>(x));
  sum_all(walk_.assets().comm(), returns.entries());
  forecast.predicted = std::sqrt(dot(returns.entries(), returns.entries()) + problem.risk.unexplained_variance);
  return forecast;
}

// Null without views, or if the run halts.
Vector Rebalancer::means_from_views(const RiskModel& model, const Problem& problem, RunControl& control,
                                    ConcessionCounts& made) const {
  if (walk_.schedule().views.empty()) return {};
  const Views views = window_->views_for(problem);
  made[kViewLeftOut] = views.views.size() < walk_.schedule().views[rebalance_].views.size() ? 1 : 0;
  std::optional<ViewMeans> means = walk_.in_window(rebalance_, [&] {
    return cosaddle::means_from_views(model, problem.risk.benchmark, views, problem.term<Groups>().groups,
                                      window_->market().mean, control);
  });
  return means ? std::move(means->mean) : Vector();
}

// The new weights among all the assets, or null. A rival that does not finish holds those that it has reached.
Vector Rebalancer::trade(Contender contender, PortfolioResult model, const Problem& whole, Vec holdings,
                         RunControl& control, Decision& decision) {
  Problem problem = as_taken_by(contender, window_->problem_for(whole, holdings));
  problem.solver = control.options();
  ConcessionCounts made{};
  const Vector means = contender != kEqual ? means_from_views(model.risk_model, problem, control, made) : Vector();
  if (control.halted()) return {};
  if (validator_ && means != nullptr) validator_->folds.set_views(window_->views_for(problem));
  const Fit solve = [&](const Problem& tried) {
    const holdings::Effort effort = contender == kOurs ? holdings::Effort::repeated : holdings::Effort::quick;
    PortfolioResult result = solve_problem({.mean = means, .risk_model = &model.risk_model}, tried, effort, {},
                                           validator_ ? &*validator_ : nullptr);
    if (result.status == Status::best_found) decision.concessions |= Decision::kUnproved;
    if (is_finished(result.status)) result.status = Status::converged;
    return result;
  };
  PortfolioResult fit;
  try {
    fit = fit_with_concessions(solve, problem, model.risk_model, rebalance_ > 0, control, made);
  } catch (const StoppedTooSoon&) {
    if (contender == kOurs) decision.status = Status::iteration_limit;  // Unless the run has halted, which comes first.
    return {};
  }
  decision.iterations += control.iterations();
  made[kIterationLimit] = contender != kOurs && fit.status == Status::iteration_limit ? 1 : 0;
  made[kNoLoadings] = window_->lacks_loadings() ? 1 : 0;
  made[kRelaxed] = fit.relaxed.empty() ? 0 : 1;
  made[kStalled] = contender != kOurs && fit.status == Status::stalled ? 1 : 0;
  made[kBudgetAsLimit] = static_cast<std::int32_t>(std::ranges::count(fit.warnings, kParityWithoutRoot));
  const bool is_capped =
      fit.portfolio.weights != nullptr && !at_default_cap(fit.portfolio, problem.term<Bounds>().max_weight).empty();
  made[kDefaultCap] = any_rank(walk_.assets().comm(), is_capped) ? 1 : 0;
  for (int kind = 0; kind < kConcessions; ++kind) decision.concessions |= made[kind] > 0 ? 1U << kind : 0;

  if (fit.status == Status::infeasible) {
    refuse(std::move(fit.infeasibility), decision);
    return {};
  }
  Vector weights = universe_->embed(fit.portfolio.weights);
  decision.relaxed.value = contender == kOurs ? fit.relaxed : std::vector<RelaxedLimit>();
  decision.forecast.value = forecast_of(contender, problem, fit);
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
void Rebalancer::refuse(Infeasibility reason, Decision& decision) const {
  const PetscInt listed = universe_->rows().size();
  if (listed < walk_.assets().size()) {
    reason.explanation += fmt::format(". {} window has {} of the {} assets", rebalance_ == 0 ? "The first" : "That",
                                      listed, walk_.assets().size());
  }
  if (rebalance_ == 0) decision.status = Status::infeasible;
  decision.refusal = std::move(reason);
}

void Rebalancer::keep_fit(PortfolioResult fit, const PortfolioResult& model) {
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
