#include "models/portfolio/portfolio_run.hpp"

#include <fmt/format.h>

#include "models/learning/cross_validation.hpp"
#include "models/portfolio/feasibility.hpp"
#include "models/portfolio/thin_data.hpp"
#include "parallel/profile.hpp"

namespace cosaddle {
namespace {

// What became of an input that had a negative eigenvalue.
std::string indefinite_warning(const CovarianceSummary& learning, bool pairwise, bool converged, double tolerance) {
  constexpr double kClearFloor = 10;  // Tolerances: a floor that the check cannot take for zero.
  const bool untouched = learning.penalty == 0 && learning.shrinkage == 0 && learning.assets_left_out == 0;
  const std::string fate =
      !converged                     ? "the run ended before it was repaired"
      : learning.multiplier_rank > 0 ? "it is repaired by the eigenvalue floor"
      : untouched ? fmt::format("that is within --tol, so it is used as it stands, and --floor {:g} would repair it",
                                kClearFloor * tolerance)
                  : "the model that is learned from it is valid with no help from the floor";
  return fmt::format("the {} covariance is indefinite (smallest eigenvalue {:.4g}); {}",
                     pairwise ? "pairwise" : "given", *learning.smallest_input_eigenvalue, fate);
}

}  // namespace

Mandate mandate_of(const Sample& sample, const PortfolioOptions& options) {
  CheckedLimits limits(sample.rows(), options.limits, options.trading);
  NetReturn returns(sample.rows(), sample.mean(), options.trading);
  for (PetscInt i = 0; options.covariance.inactive == Inactive::skip && i < sample.rows().count(); ++i) {
    if (sample.inactive()[i]) limits.freeze(i, returns.holdings[i]);
  }
  return {std::move(limits), std::move(returns), options.benchmark};
}

PortfolioRun::PortfolioRun(const Market& market, const PortfolioOptions& options, Checkpointing checkpointing)
    : options_(options),
      checkpointing_(std::move(checkpointing)),
      sample_(market),
      control_(sample_.rows().comm(), options.solver),
      mandate_(mandate_of(sample_, options)) {}

std::optional<Infeasibility> PortfolioRun::find_obstacle(PortfolioGoal& goal) {
  const Stage stage(Phase::prepare);
  const auto conflict = reconcile_limits(mandate_, control_);
  return conflict ? conflict : find_unreachable(goal, mandate_, control_);
}

Optimiser& PortfolioRun::optimiser() {
  if (!optimiser_) start();
  return *optimiser_;
}

void PortfolioRun::start() {
  std::optional<Snapshot>& resume = checkpointing_.resume;
  const CovarianceOptions& covariance = options_.covariance;
  if (covariance.cross_validate && sample_.periods() == 0) sample_.require_complete_returns("cross-validation");
  if (covariance.cross_validate && sample_.has_gaps() && covariance.gaps != Gaps::regress)
    throw InputError("cross-validation cannot use pairwise covariances; give --missing regress");
  Decomposition& model = model_.emplace(decompose(sample_, covariance, mandate_.limits().short_sales));

  std::optional<Dense> validated;  // A fold's multiplier at the chosen penalty is a good start.
  if (resume && resume->penalty) {
    model.summary.cross_validation = resume->cross_validation;
    model.summary.penalty = *resume->penalty;
    model.target.penalty = *resume->penalty / model.unit;
  } else if (covariance.cross_validate) {
    validated = cross_validate(model, sample_, covariance, control_);
    penalty_settled_ = validated.has_value();
  }

  LearnerSettings settings{control_.tolerance(), covariance.storage, covariance.factorisation_bytes,
                           resume ? std::move(resume->factor) : validated.value_or(Dense(sample_.rows().count(), 0))};
  learner_ =
      options_.solver.method == Algorithm::fast
          ? make_dual_learner(model.target, model.covariance, std::move(settings), control_)
          : make_paper_learner(model.target, model.covariance, std::move(settings), control_, Schedule::restarted);
  optimiser_.emplace(mandate_, model.covariance, learner_.get(), control_);
  if (resume) {
    optimiser_->start_from(mandate_.point_of(resume->portfolio));
    control_.resume_from(resume->iterations);
  }
  if (!checkpointing_.save) return;
  if (!resume) save();
  optimiser_->after_iteration = [this] {
    if (control_.seconds() - saved_at_ >= checkpointing_.interval_seconds) save();
  };
}

void PortfolioRun::save() {
  const Stage stage(Phase::write);
  Snapshot snapshot{.factor = learner_->factor(),
                    .portfolio = mandate_.warm_start_of(optimiser_->point()),
                    .iterations = control_.iterations()};
  if (options_.covariance.cross_validate && penalty_settled_) {
    snapshot.penalty = model_->summary.penalty;
    snapshot.cross_validation = model_->summary.cross_validation;
  }
  checkpointing_.save(snapshot);
  saved_at_ = control_.seconds();
}

std::vector<std::string> PortfolioRun::review(Portfolio& portfolio) const {
  return review_thin_data(sample_, options_.covariance.inactive == Inactive::skip, portfolio);
}

PortfolioResult PortfolioRun::conclude(Status status) {
  if (checkpointing_.save) save();
  PortfolioResult result{.status = status,
                         .covariance = as_operator(model_->covariance),
                         .learning = model_->summary,
                         .warnings = model_->warnings};
  CovarianceSummary& learning = result.learning;
  learner_->summarise(model_->unit, learning);
  if (learning.smallest_input_eigenvalue) {
    result.warnings.push_back(indefinite_warning(learning, sample_.periods() > 0, learner_->converged(),
                                                 control_.tolerance() * model_->unit));
  }
  if (learner_->converged() && learning.off_diagonal_nonzeros == 0 && learning.penalty > 0 &&
      sample_.rows().size() - learning.assets_left_out > 1) {
    result.warnings.push_back(fmt::format("the penalty {:.4g} has erased every correlation{}", learning.penalty,
                                          learning.factors > 0
                                              ? " beyond the factors"
                                              : ", so the assets are treated as independent; try a smaller one"));
  }
  for (std::string& warning : review_frozen(sample_, options_.limits, mandate_))
    result.warnings.push_back(std::move(warning));
  result.iterations = control_.iterations();
  result.seconds = control_.seconds();
  result.stall_reason = control_.stall_reason();
  return result;
}

PortfolioResult PortfolioRun::refuse(Infeasibility reason) const {
  return {.status = Status::infeasible,
          .infeasibility = std::move(reason),
          .warnings = review_frozen(sample_, options_.limits, mandate_),
          .seconds = control_.seconds()};
}

PortfolioResult solve_portfolio(const Market& market, const PortfolioOptions& options, Checkpointing checkpointing) {
  PortfolioRun solver(market, options, std::move(checkpointing));
  PortfolioGoal goal = goal_of(options);
  if (auto reason = solver.find_obstacle(goal)) return solver.refuse(std::move(*reason));
  GoalOutcome outcome = solve_for_goal(goal, solver.optimiser());
  PortfolioResult result = solver.conclude(outcome.status);
  result.portfolio = std::move(outcome.portfolio);
  result.infeasibility = std::move(outcome.infeasibility);
  result.warnings.insert(result.warnings.end(), outcome.warnings.begin(), outcome.warnings.end());
  if (result.status == Status::infeasible) return result;
  for (std::string& warning : solver.review(result.portfolio)) result.warnings.push_back(std::move(warning));
  return result;
}

PortfolioResult solve_portfolio(const Market& market, const PortfolioOptions& options) {
  return solve_portfolio(market, options, {});
}

}  // namespace cosaddle
