#include "models/portfolio/portfolio_run.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>

#include "models/holdings/contradictions.hpp"
#include "models/holdings/whole_shares.hpp"
#include "models/portfolio/describe.hpp"
#include "models/portfolio/feasibility.hpp"
#include "models/portfolio/risk_parity.hpp"
#include "models/portfolio/thin_data.hpp"
#include "models/risk/risk_model.hpp"
#include "models/teams/single_solve.hpp"
#include "parallel/profile.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {
namespace {

Assets with_means(Assets assets, Vec means) {
  assets.take_means(means);
  return assets;
}

void append(std::vector<std::string>& warnings, const std::vector<std::string>& more) {
  warnings.insert(warnings.end(), more.begin(), more.end());
}

}  // namespace

Mandate mandate_of(const Assets& assets, const PortfolioOptions& options, Inactive inactive) {
  CheckedLimits limits(assets.rows, options.limits, options.trading);
  limits.keep_near(options.benchmark, options.limits);
  NetReturn returns(assets.rows, assets.mean, options.trading);
  for (PetscInt i = 0; inactive == Inactive::skip && i < assets.rows.count(); ++i) {
    if (assets.inactive[i]) limits.freeze(i, returns.holdings[i]);
  }
  require(options.unexplained_variance >= 0 && std::isfinite(options.unexplained_variance), "the unexplained variance",
          options.unexplained_variance, "finite and at least 0");
  require(std::isfinite(options.unexplained_return), "the unexplained return", options.unexplained_return, "finite");
  const bool tracks = options.tracks_benchmark && !options.risk_parity;
  return {std::move(limits),         std::move(returns), options.benchmark, options.unexplained_variance, tracks,
          options.unexplained_return};
}

PortfolioRun::PortfolioRun(const Market& market, const PortfolioOptions& options, Checkpointing checkpointing)
    : options_(options),
      checkpointing_(std::move(checkpointing)),
      fixed_(fixed_model_of(market, options.covariance)),
      sample_(fixed_ ? std::nullopt : std::make_optional<Sample>(market)),
      assets_(fixed_ ? with_means(fixed_.parts().assets, market.mean) : sample_->assets()),
      control_(assets_.rows.comm(), options.solver),
      mandate_(mandate_of(assets_, options, inactive())) {
  validate_risk_parity(assets_.rows, options);
  if (holdings::are_discrete(options.limits, options.trading))
    choices_.emplace(mandate_, options.limits, options.trading);
  if (options.whole_shares) holdings::checked_prices(assets_.rows, *options.whole_shares);
  if (options.start != nullptr) start_ = mandate_.point_of({asset_values(assets_.rows, options.start, "the start")});
}

void PortfolioRun::require_means(std::string_view purpose, std::string_view remedy) const {
  if (!assets_.has_means)
    throw InputError(fmt::format("{} counts returns, but there are no means; give --mean{}", purpose, remedy));
}

std::optional<Infeasibility> PortfolioRun::find_obstacle(PortfolioGoal& goal) {
  const Stage stage(Phase::prepare);
  auto conflict = reconcile_limits(mandate_, control_, &assets_.names, start_ ? &*start_ : nullptr);
  if (!conflict && choices_) conflict = holdings::find_contradiction(mandate_, *choices_, assets_.names);
  return conflict ? conflict : find_unreachable(goal, mandate_, control_);
}

Optimiser& PortfolioRun::optimiser() {
  if (!optimiser_) start();
  return *optimiser_;
}

GoalOutcome PortfolioRun::solve(const PortfolioGoal& goal, holdings::Effort effort) {
  GoalOutcome outcome = options_.risk_parity ? solve_risk_parity(*options_.risk_parity, optimiser(), assets_.names)
                        : choices_           ? holdings::solve_tradable(goal, optimiser(), *choices_, effort)
                                             : solve_for_goal(goal, optimiser());
  if (outcome.portfolio.weights == nullptr) return outcome;
  append(outcome.warnings, review_default_cap(outcome.portfolio, options_.limits, assets_.names));
  const holdings::RoundingOutcome rounding = holdings::add_whole_shares(options_, mandate_, optimiser().covariance(),
                                                                        assets_.names, control_, outcome.portfolio);
  append(outcome.warnings, rounding.warnings);
  if (rounding.was_stopped) outcome.status = control_.halted().value_or(outcome.status);
  return outcome;
}

void PortfolioRun::start() {
  if (fixed_) {
    optimiser_.emplace(mandate_, fixed_.parts().covariance, nullptr, control_, std::move(start_));
    return;
  }
  learning_.emplace(*sample_, options_.covariance, mandate_.limits().short_sales, control_, checkpointing_);
  if (checkpointing_.resume) start_ = mandate_.point_of(checkpointing_.resume->portfolio);
  optimiser_.emplace(mandate_, learning_->covariance(), &learning_->learner(), control_, std::move(start_));
  optimiser_->after_iteration = [this] {
    if (learning_->save_is_due()) learning_->save(warm_start());
  };
  if (!checkpointing_.resume) learning_->save(warm_start());
}

std::vector<std::string> PortfolioRun::review(Portfolio& portfolio) const {
  if (!assets_.has_means) portfolio.expected_return = portfolio.active_return = std::nan("");
  return review_thin_data(assets_, inactive() == Inactive::skip ? ThinData::frozen : ThinData::traded, portfolio);
}

PortfolioResult PortfolioRun::of_fixed_model() const {
  const RiskModel::Parts& model = fixed_.parts();
  PortfolioResult result{.covariance = share(model.as_operator),
                         .learning = {.factors = static_cast<int>(model.factor_names.size()),
                                      .eigenvalue_bound = std::nan(""),
                                      .floor_check = "none",
                                      .shrinkage = model.shrinkage.value_or(0)},
                         .risk_model = fixed_};
  if (model.shrinkage == 0 && mandate_.limits().short_sales) {
    result.warnings.emplace_back(
        "short sales exploit the errors of a model that was learned with no shrinkage; learn it with --shrinkage 0.3");
  }
  return result;
}

PortfolioResult PortfolioRun::conclude(Status status) {
  if (learning_) learning_->save(warm_start());
  PortfolioResult result = learning_ ? learning_->conclude() : of_fixed_model();
  append(result.warnings, review_frozen(assets_, options_.limits, mandate_));
  control_.sign(result, status);
  return result;
}

PortfolioResult PortfolioRun::refuse(Infeasibility reason) const {
  PortfolioResult result{.infeasibility = std::move(reason),
                         .warnings = review_frozen(assets_, options_.limits, mandate_)};
  control_.sign(result, Status::infeasible);
  result.iterations = 0;
  return result;
}

namespace {

PortfolioResult solve_here(const Market& market, const PortfolioOptions& options, Checkpointing checkpointing,
                           holdings::Effort effort = holdings::Effort::thorough) {
  PortfolioRun run(market, options, std::move(checkpointing));
  PortfolioGoal goal = goal_of(options);
  const auto* trade_off = std::get_if<TradeOff>(&goal);
  if (trade_off == nullptr || trade_off->kappa > 0) run.require_means("the goal", ", or --kappa 0 for the least risk");
  if (auto reason = run.find_obstacle(goal)) return run.refuse(std::move(*reason));
  GoalOutcome outcome = run.solve(goal, effort);
  PortfolioResult result = run.conclude(outcome.status);
  if (outcome.status != Status::infeasible && outcome.portfolio.weights == nullptr) throw StoppedTooSoon();
  result.portfolio = std::move(outcome.portfolio);
  result.infeasibility = std::move(outcome.infeasibility);
  append(result.warnings, outcome.warnings);
  if (result.status != Status::infeasible) append(result.warnings, run.review(result.portfolio));
  return result;
}

}  // namespace

PortfolioResult solve_without_proof(const Market& market, const PortfolioOptions& options) {
  return solve_here(market, options, {}, holdings::Effort::quick);
}

PortfolioResult solve_portfolio(const Market& market, const PortfolioOptions& options, Checkpointing checkpointing) {
  if (checkpointing.save) return solve_here(market, options, std::move(checkpointing));
  return solve_portfolio(market, options);
}

PortfolioResult solve_portfolio(const Market& market, const PortfolioOptions& options) {
  return solve_on_one_team(market, options, [](const Market& its_market, const PortfolioOptions& its_options) {
    return solve_here(its_market, its_options, {});
  });
}

}  // namespace cosaddle
