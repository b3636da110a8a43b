#include "models/learning/learning_run.hpp"

#include <fmt/format.h>

#include <cosaddle/models/learning.hpp>

#include "models/learning/cross_validation.hpp"
#include "models/risk/decomposition.hpp"
#include "models/risk/lower_triangle.hpp"
#include "models/risk/risk_model.hpp"
#include "models/teams/single_solve.hpp"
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
      : untouched
          ? fmt::format("that is within `tolerance`, so it is used as it stands, and `floor` {:g} would repair it",
                        kClearFloor * tolerance)
          : "the model that is learned from it is valid with no help from the floor";
  return fmt::format("the {} covariance is indefinite (smallest eigenvalue {:.4g}); {}",
                     pairwise ? "pairwise" : "given", *learning.smallest_input_eigenvalue, fate);
}

Decomposition checked_decomposition(const Sample& sample, const CovarianceOptions& options, bool short_sales,
                                    const RunControl& control) {
  if (options.cross_validate && sample.periods() == 0) sample.require_complete_returns("cross-validation");
  if (options.cross_validate && sample.has_gaps() && options.gaps == Gaps::pairwise)
    throw InputError("cross-validation cannot use pairwise covariances; give `gaps` regress");
  return decompose(sample, options, short_sales, control.after_grace(kShortGrace));
}

}  // namespace

LearningRun::LearningRun(const Sample& sample, const CovarianceOptions& options, bool short_sales, RunControl& control,
                         Checkpointing& checkpointing)
    : sample_(sample),
      options_(options),
      control_(control),
      checkpointing_(checkpointing),
      model_(checked_decomposition(sample, options, short_sales, control)) {
  std::optional<Snapshot>& resume = checkpointing.resume;
  const std::optional<Dense> validated = choose_penalty();
  LearnerSettings settings{control.tolerance(), options.storage, options.factorisation_bytes,
                           resume ? std::move(resume->factor) : validated.value_or(Dense(sample.rows().count(), 0)),
                           [this] { end_learning(); }};
  const bool needs_no_learning = control.options().method == Algorithm::fast && settings.factor.columns() == 0 &&
                                 is_valid_as_given(model_.target, control.tolerance());
  if (needs_no_learning) settings.valid_target = &model_.target.whole;
  learner_ =
      control.options().method == Algorithm::fast
          ? make_dual_learner(model_.target, model_.covariance, std::move(settings), control)
          : make_paper_learner(model_.target, model_.covariance, std::move(settings), control, Schedule::restarted);
  if (needs_no_learning && !control.halted()) learner_->accept_target();
  if (!resume) return;
  control.resume_from(resume->iterations);
  saved_at_ = 0;
}

// Returns a fold's multiplier at the chosen penalty, which is a good start.
std::optional<Dense> LearningRun::choose_penalty() {
  if (const std::optional<Snapshot>& resume = checkpointing_.resume; resume && resume->penalty) {
    model_.summary.cross_validation = resume->cross_validation;
    model_.summary.penalty = *resume->penalty;
    model_.target.penalty = *resume->penalty / model_.unit;
    return std::nullopt;
  }
  if (!options_.cross_validate) return std::nullopt;
  std::optional<Dense> validated = cross_validate(model_, model_.series ? *model_.series : sample_, options_, control_);
  model_.series.reset();
  penalty_settled_ = validated.has_value();
  return validated;
}

bool LearningRun::save_is_due() const {
  return checkpointing_.save && (!saved_at_ || control_.seconds() - *saved_at_ >= checkpointing_.interval_seconds);
}

void LearningRun::save(WarmStart portfolio) {
  if (!checkpointing_.save) return;
  const Stage stage(Phase::write);
  Snapshot snapshot{
      .factor = learner_->factor(), .portfolio = std::move(portfolio), .iterations = control_.iterations()};
  if (options_.cross_validate && penalty_settled_) {
    snapshot.penalty = model_.summary.penalty;
    snapshot.cross_validation = model_.summary.cross_validation;
  }
  checkpointing_.save(snapshot);
  saved_at_ = control_.seconds();
}

std::vector<std::string> LearningRun::warnings(const CovarianceSummary& learning) const {
  std::vector<std::string> found = model_.warnings;
  if (learning.smallest_input_eigenvalue) {
    found.push_back(
        indefinite_warning(learning, sample_.periods() > 0, learner_->converged(), control_.tolerance() * model_.unit));
  }
  if (learner_->converged() && learning.off_diagonal_nonzeros == 0 && learning.penalty > 0 &&
      sample_.rows().size() - learning.assets_left_out > 1) {
    found.push_back(fmt::format("the penalty {:.4g} has erased every correlation{}", learning.penalty,
                                learning.factors + learning.weak_factors > 0 || !learning.factor_returns.empty()
                                    ? " beyond the factors"
                                    : ", so the assets are treated as independent; try a smaller one"));
  }
  return found;
}

void LearningRun::end_learning() {
  learner_->summarise(model_.unit, model_.summary);
  multiply_out_links(*model_.covariance);
}

PortfolioResult LearningRun::conclude() {
  if (!learner_->converged()) end_learning();
  PortfolioResult result{.covariance = as_operator(model_.covariance), .learning = model_.summary};
  result.warnings = warnings(result.learning);
  if (!learner_->converged()) return result;
  model_.covariance->finalise();
  const auto shrinkage = sample_.periods() > 0 ? std::optional(result.learning.shrinkage) : std::nullopt;
  result.risk_model = make_risk_model(
      {model_.covariance, sample_.assets(), model_.factor_names, model_.given, shrinkage}, options_.inactive);
  return result;
}

namespace {

PortfolioResult learn_here(const Market& market, const Problem& problem, bool short_sales,
                           Checkpointing checkpointing) {
  const Sample sample(market);
  RunControl control(sample.rows().comm(), problem.solver);
  LearningRun run(sample, problem.risk.covariance, short_sales, control, checkpointing);
  CovarianceLearner& learner = run.learner();
  const WarmStart no_portfolio{std::vector<double>(sample.rows().count())};
  std::optional<Status> status = control.halted();
  while (!status) {
    if (run.save_is_due()) run.save(no_portfolio);
    learner.advance();
    control.count_iteration();
    if (control.record_due())
      control.report({.learning_residual = learner.residual(), .multiplier_rank = learner.factor().columns()});
    if (learner.progress().has_stalled()) control.stall(learner.stall_reason());
    status = learner.converged() ? Status::converged : control.exhausted();
  }
  run.save(no_portfolio);
  PortfolioResult result = run.conclude();
  control.sign(result, *status);
  return result;
}

}  // namespace

PortfolioResult learn_model(const Market& market, const CovarianceOptions& options, const SolverOptions& solver,
                            bool short_sales, Checkpointing checkpointing) {
  const Problem no_terms{.risk = {.covariance = options}, .solver = solver};
  if (checkpointing.save) return learn_here(market, no_terms, short_sales, std::move(checkpointing));
  return solve_on_one_team(market, no_terms, [&](const Market& its_market, const Problem& its_problem) {
    return learn_here(its_market, its_problem, short_sales, {});
  });
}

LearningResult learn_risk_model(const Market& market, const CovarianceOptions& options, const SolverOptions& solver) {
  PortfolioResult run = learn_model(market, options, solver);
  return {run.status,  std::move(run.risk_model),  std::move(run.learning), std::move(run.warnings), run.iterations,
          run.seconds, std::move(run.stall_reason)};
}

}  // namespace cosaddle
