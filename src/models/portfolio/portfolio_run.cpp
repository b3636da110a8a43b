#include "models/portfolio/portfolio_run.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>

#include "models/convex/cvar_limit.hpp"
#include "models/convex/describe.hpp"
#include "models/convex/feasibility.hpp"
#include "models/convex/risk_parity.hpp"
#include "models/holdings/contradictions.hpp"
#include "models/holdings/whole_shares.hpp"
#include "models/portfolio/allocations.hpp"
#include "models/portfolio/least_gain.hpp"
#include "models/portfolio/limit_costs.hpp"
#include "models/portfolio/relaxation.hpp"
#include "models/portfolio/thin_data.hpp"
#include "models/portfolio/validation.hpp"
#include "models/problem/terms/from_options.hpp"
#include "models/problem/terms/tax.hpp"
#include "models/risk/risk_model.hpp"
#include "models/teams/single_solve.hpp"
#include "parallel/profile.hpp"

namespace cosaddle {
namespace {

Assets with_means(Assets assets, Vec means) {
  assets.take_means(means);
  return assets;
}

void append(std::vector<std::string>& warnings, const std::vector<std::string>& more) {
  warnings.insert(warnings.end(), more.begin(), more.end());
}

// After a calibration, the target is the model's.
Problem as_solved(Problem problem, const PortfolioResult& result) {
  if (result.validation && result.validation->model_target)
    problem.objective = TargetVolatility{*result.validation->model_target};
  return problem;
}

}  // namespace

PortfolioRun::PortfolioRun(const Market& market, const Problem& problem, Checkpointing checkpointing)
    : problem_(problem),
      checkpointing_(std::move(checkpointing)),
      fixed_(fixed_model_of(market, problem.risk.covariance)),
      sample_(fixed_ ? std::nullopt : std::make_optional<Sample>(market)),
      assets_(fixed_ ? with_means(fixed_.parts().assets, market.mean) : sample_->assets()),
      control_(assets_.rows.comm(), problem.solver),
      mandate_(Builder(assets_.rows, problem).mandate(assets_, inactive())) {
  validate_allocation(problem.objective, mandate_);
  if (!problem.is_convex()) choices_.emplace(mandate_);
  if (problem.whole_shares) holdings::checked_prices(assets_.rows, *problem.whole_shares);
  if (problem.start != nullptr) start_ = mandate_.point_of(asset_values(assets_.rows, problem.start, "the start"));
}

std::shared_ptr<const ScenarioRisk> PortfolioRun::scenario_risk() const {
  if (!problem_.uses_scenarios()) return nullptr;
  if (!fixed_) return scenario_risk_of(problem_.risk, {*sample_, problem_.risk.covariance});
  if (const std::optional<Scenarios>& scenarios = fixed_.parts().scenarios)
    return scenario_risk_of(problem_.risk, *scenarios);
  throw InputError("tail risk is measured on the periods of returns or prices, and a risk model has none; give those");
}

WarmStart PortfolioRun::warm_start() const {
  const qp::Point& point = optimiser_->point();
  const auto prices = std::span(point.y).subspan(Mandate::kFirstLinearRow, mandate_.limits().group_count);
  return {mandate_.weights(point.x), {prices.begin(), prices.end()}};
}

void PortfolioRun::require_means(std::string_view purpose, std::string_view remedy) const {
  if (!assets_.has_means)
    throw InputError(fmt::format("{} counts returns, but there are no means; give `mean`{}", purpose, remedy));
}

std::optional<Infeasibility> PortfolioRun::relax() {
  if (problem_.relax.empty()) return std::nullopt;
  Relaxation relaxation = relax_limits(assets_, problem_, inactive(), control_);
  if (!relaxation.mandate) return std::move(relaxation.conflict);
  mandate_ = std::move(*relaxation.mandate);
  start_ = mandate_.point_of(relaxation.weights);
  if (choices_) choices_.emplace(mandate_).known = {std::move(relaxation.weights)};
  relaxed_ = std::move(relaxation.limits);
  relaxation_warnings_ = std::move(relaxation.warnings);
  return std::nullopt;
}

std::optional<Infeasibility> PortfolioRun::find_obstacle(Objective& goal) {
  const Stage stage(Phase::prepare);
  std::optional<Infeasibility> conflict = relax();
  mandate_.set_scenario_risk(scenario_risk());
  if (!conflict) conflict = reconcile_limits(mandate_, control_, start_ ? &*start_ : nullptr);
  if (!conflict) conflict = reconcile_cvar_limit(mandate_, control_);
  if (!conflict && choices_) conflict = holdings::find_contradiction(mandate_, *choices_);
  if (conflict) explain_gain_limit(*conflict);
  const bool search_decides = choices_ && choices_->has_kinks;
  return conflict || search_decides ? conflict : find_unreachable(goal, mandate_, control_);
}

void PortfolioRun::explain_gain_limit(Infeasibility& conflict) {
  if (mandate_.gain_row()) explain_in_money(assets_, problem_, inactive(), control_, conflict);
}

Optimiser& PortfolioRun::optimiser() {
  if (!optimiser_) start();
  return *optimiser_;
}

GoalOutcome PortfolioRun::solve(const Objective& goal, holdings::Effort effort) {
  GoalOutcome outcome = allocation_of(goal) != nullptr ? solve_allocation(goal, optimiser(), choices_, effort)
                        : choices_                     ? holdings::solve_tradable(goal, optimiser(), *choices_, effort)
                                                       : solve_for_goal(goal, optimiser());
  if (outcome.status == Status::infeasible) explain_gain_limit(outcome.infeasibility);
  if (!outcome.has_portfolio()) return outcome;
  const std::string capped = assets_.names.some(at_default_cap(outcome.portfolio, problem_.term<Bounds>().max_weight));
  if (!capped.empty())
    outcome.warnings.push_back("`max_weight` is 1 unless it is raised, and that holds back " + capped);
  if (problem_.whole_shares) round_to_shares(outcome);
  if (mandate_.returns().is_taxed()) outcome.portfolio.tax = bill_of(*problem_.term<Tax>().taxes, outcome.portfolio);
  return outcome;
}

void PortfolioRun::round_to_shares(GoalOutcome& outcome) {
  std::optional<Covariance> sampled;
  if (optimiser().has_tail_measure()) sampled = mandate_.scenario_risk()->scenarios.covariance();
  const holdings::RoundingOutcome rounding = holdings::add_whole_shares(
      *problem_.whole_shares, mandate_, sampled ? *sampled : optimiser().covariance(), control_, outcome.portfolio);
  append(outcome.warnings, rounding.warnings);
  if (rounding.was_stopped) outcome.status = control_.halted().value_or(outcome.status);
}

TaxBill PortfolioRun::bill_of(const Taxes& taxes, const Portfolio& portfolio) const {
  const std::vector<double>& held = mandate_.returns().holdings;
  if (!problem_.whole_shares) return bill_for_weights(taxes, assets_.rows, held, Reading(portfolio.weights));
  std::vector<double> sold = holdings::starting_shares(assets_.rows, *problem_.whole_shares, held);
  const std::vector<double> kept = asset_values(assets_.rows, portfolio.shares, "the shares");
  for (std::size_t i = 0; i < sold.size(); ++i) sold[i] = holdings::add_shares(sold[i], -kept[i]);
  return bill_for_shares(taxes, assets_.rows, std::move(sold));
}

void PortfolioRun::start() {
  if (fixed_) {
    optimiser_.emplace(mandate_, fixed_.parts().covariance, nullptr, control_, std::move(start_));
    return;
  }
  if (mandate_.measure() != Measure::variance) {
    optimiser_.emplace(mandate_,
                       std::make_shared<Covariance>(mandate_.scenario_risk()->scenarios.diagonal_covariance()), nullptr,
                       control_, std::move(start_));
    return;
  }
  learning_.emplace(*sample_, problem_.risk.covariance, mandate_.limits().short_sales, control_, checkpointing_);
  if (const auto& saved = checkpointing_.resume)
    start_ = mandate_.point_of(saved->portfolio.weights, saved->portfolio.group_prices);
  optimiser_.emplace(mandate_, learning_->covariance(), &learning_->learner(), control_, std::move(start_));
  optimiser_->after_iteration = [this] {
    if (learning_->save_is_due()) learning_->save(warm_start());
  };
  if (!checkpointing_.resume) learning_->save(warm_start());
}

std::vector<std::string> PortfolioRun::review(Portfolio& portfolio) const {
  if (!assets_.has_means) portfolio.expected_return = portfolio.active_return = portfolio.net_return = std::nan("");
  std::vector<std::string> warnings =
      review_thin_data(assets_, inactive() == Inactive::skip ? ThinData::frozen : ThinData::traded, portfolio);
  if (problem_.uses_scenarios()) append(warnings, review_scenarios(assets_, mandate_, portfolio));
  return warnings;
}

PortfolioResult PortfolioRun::of_fixed_model() const {
  if (!fixed_ || fixed_.parts().is_placeholder) return {};
  const RiskModel::Parts& model = fixed_.parts();
  PortfolioResult result{.covariance = share(model.as_operator),
                         .learning = {.factors = static_cast<int>(model.factor_names.size()),
                                      .eigenvalue_bound = std::nan(""),
                                      .floor_check = "none",
                                      .shrinkage = model.shrinkage.value_or(0)},
                         .risk_model = without_scenarios(fixed_)};
  if (model.shrinkage == 0 && mandate_.measure() == Measure::variance && mandate_.limits().short_sales) {
    result.warnings.emplace_back(
        "short sales exploit the errors of a model that was learned with no shrinkage; learn it with `shrinkage` 0.3");
  }
  return result;
}

PortfolioResult PortfolioRun::conclude(Status status) {
  if (learning_) learning_->save(warm_start());
  PortfolioResult result = learning_ ? learning_->conclude() : of_fixed_model();
  append(result.warnings, review_frozen(assets_, problem_.term<Bounds>(), mandate_));
  append(result.warnings, relaxation_warnings_);
  result.relaxed = relaxed_;
  control_.sign(result, status);
  return result;
}

PortfolioResult PortfolioRun::refuse(Infeasibility reason) const {
  PortfolioResult result{.infeasibility = std::move(reason),
                         .warnings = review_frozen(assets_, problem_.term<Bounds>(), mandate_)};
  control_.sign(result, Status::infeasible);
  result.iterations = 0;
  return result;
}

PortfolioResult solve_problem(const Market& market, const Problem& problem, holdings::Effort effort,
                              Checkpointing checkpointing, Validator* validator) {
  PortfolioRun run(market, problem, std::move(checkpointing));
  Objective goal = problem.objective;
  validate(goal);
  if (counts_returns(goal)) run.require_means("the goal", ", or `kappa` 0 for the least risk");
  if (auto reason = run.find_obstacle(goal)) return run.refuse(std::move(*reason));
  GoalOutcome outcome = run.solve(goal, effort);
  std::optional<Validation> validation;
  if (validator != nullptr) validation = validator->validate(problem, run, effort, outcome);
  PortfolioResult result = run.conclude(outcome.status);
  result.validation = validation;
  if (outcome.status != Status::infeasible && outcome.portfolio.weights == nullptr) throw StoppedTooSoon();
  result.portfolio = std::move(outcome.portfolio);
  result.infeasibility = std::move(outcome.infeasibility);
  append(result.warnings, outcome.warnings);
  if (result.status != Status::infeasible) append(result.warnings, run.review(result.portfolio));
  if (is_finished(result.status) && !result.relaxed.empty()) result.status = Status::relaxed;
  return result;
}

PortfolioResult solve_portfolio(const Market& market, const PortfolioOptions& options, Checkpointing checkpointing,
                                std::optional<Sources> sources) {
  const Problem problem = problem_of(options);
  if (const char* allocation = allocation_of(problem.objective); options.explain && allocation != nullptr)
    throw InputError(
        fmt::format("{} has no objective for `explain` to measure the limits by; leave one out", allocation));
  std::optional<Validator> validator;
  if (asks_for_validation(options)) {
    Sources all = std::move(sources).value_or(Sources{market});
    all.short_sales = problem.term<Bounds>().allow_short_sales(rows_of(all.history));
    all.budget = options.limits.budget;
    all.needs_covariance = options.risk_measure == Measure::variance || all.views;
    validator.emplace(std::move(all), options.calibrate);
  }
  const bool needs_all_ranks = checkpointing.save || validator;
  const Solve solve = [&](const Market& its_market, const Problem& its_problem) {
    PortfolioResult result = solve_problem(its_market, its_problem, holdings::Effort::thorough,
                                           std::move(checkpointing), validator ? &*validator : nullptr);
    if (options.explain) add_limit_costs(its_market, as_solved(its_problem, result), result);
    return result;
  };
  return needs_all_ranks ? solve(market, problem) : solve_on_one_team(market, problem, solve);
}

PortfolioResult solve_portfolio(const Market& market, const PortfolioOptions& options) {
  return solve_portfolio(market, options, {});
}

}  // namespace cosaddle
