#include "models/portfolio/optimiser.hpp"

#include <fmt/format.h>

#include "models/portfolio/describe.hpp"
#include "models/portfolio/feasibility.hpp"
#include "models/portfolio/method_choice.hpp"
#include "parallel/profile.hpp"
#include "qp/solver.hpp"

namespace cosaddle {
namespace {

// A few steps leave few assets held, and a product with Σ costs in proportion to those.
constexpr std::int64_t kFirstFinish = 3;
// The methods other than the fast one get this many steps to reach the tolerance by themselves. That is enough on
// ordinary data, but they have no metric, and variances that lie far apart would take them millions.
constexpr std::int64_t kOwnSteps = 5000;
// A finish gives up only after many idle rounds, but first-order steps can shake it loose. These many more may fail.
constexpr std::int64_t kIdleFinishes = 3;

}  // namespace

Optimiser::Optimiser(const Mandate& mandate, std::shared_ptr<const Covariance> covariance, CovarianceLearner* learner,
                     RunControl& control, std::optional<qp::Point> start)
    : mandate_(mandate),
      covariance_(std::move(covariance)),
      learner_(learner),
      control_(control),
      factor_form_(mandate.factor_form(*covariance_)),
      point_(start ? std::move(*start) : mandate.even_start()),
      is_warm_(start.has_value()),
      finishes_(kIdleFinishes) {}

Status Optimiser::solve_at_kappa(double kappa) {
  kappa_ = kappa;
  program_ = mandate_.program(*covariance_, kappa);
  point_.y[mandate_.return_row()] = 0;
  return solve();
}

Status Optimiser::solve_for_return(double target) {
  kappa_ = 0;
  program_ = mandate_.program(*covariance_, 0);
  mandate_.require_return(program_, target);
  return solve();
}

Status Optimiser::solve() {
  const Stage stage(Phase::optimize);
  optimal_ = unbounded_ = false;
  finishes_ = StallWatch(kIdleFinishes);
  if (const auto status = control_.halted()) return *status;
  if (has_iterated_ && learned()) finish();
  if (!has_iterated_ && needs_no_steps()) finish_at_once();
  const std::optional<Status> status = verdict();
  return status ? *status : iterate();
}

// On a fixed Σ, the fast method's first-order steps only serve to give the finish a start.
bool Optimiser::needs_no_steps() const {
  return learner_ == nullptr && control_.options().method == Algorithm::fast && (is_warm_ || factor_form_);
}

void Optimiser::finish_at_once() {
  has_iterated_ = true;
  finish();
  control_.count_iteration();
  report();
}

void Optimiser::report() const {
  control_.report({.objective = assessment_.quadratic / 2 - (kappa_ > 0 ? kappa_ * net_return() : 0),
                   .infeasibility = assessment_.infeasibility,
                   .residual = residual_,
                   .learning_residual = learner_ != nullptr ? learner_->residual() : 0,
                   .multiplier_rank = learner_ != nullptr ? learner_->factor().columns() : 0});
}

// What the last finish has settled, if anything.
std::optional<Status> Optimiser::verdict() const {
  if (unbounded_) return Status::infeasible;
  return optimal_ ? std::optional(Status::converged) : std::nullopt;
}

Status Optimiser::iterate() {
  has_iterated_ = true;
  next_finish_ = finish_interval_ = kFirstFinish;
  const qp::SaddleForm form(program_);
  KnownParameter known;
  Learner& learner = learner_ != nullptr ? *learner_ : static_cast<Learner&>(known);
  const auto method = make_portfolio_method(control_.options().method, form, learner, point_);
  return run(*method, [&](const Progress& progress) { return conclude_iteration(form, progress); }).status;
}

std::optional<Status> Optimiser::conclude_iteration(const qp::SaddleForm& form, const Progress& progress) {
  control_.count_iteration();
  const std::optional<Status> limit = control_.exhausted();
  if (!limit && !control_.record_due()) return std::nullopt;

  point_ = form.point_of(progress.method.last());
  measure(form);
  if (finish_is_due(progress)) {
    finish();
    if (!mandate_.impact(kappa_)) measure(form);  // The first-order steps leave the impact out.
    next_finish_ = progress.iteration + finish_interval_;
    finish_interval_ *= 2;
  }
  report();
  if (const auto status = verdict()) return status;
  if (const auto reason = find_stall()) {
    control_.stall(*reason);
    return control_.halted();
  }
  if (after_iteration && !limit) after_iteration();
  return limit;
}

std::optional<std::string> Optimiser::find_stall() const {
  if (!learned() && learner_->progress().has_stalled()) return learner_->stall_reason();
  if (!finishes_.has_stalled()) return std::nullopt;
  return fmt::format(
      "the weights have stopped improving, with a duality gap of {:.2g} that is above the tolerance; round-off does "
      "this where risks or weights lie very far apart, and a higher --floor, tighter bounds or a looser --tol may help",
      finishes_.least());
}

// An iterate has no multiplier for the budget, which the methods keep in their proximal map, so it gets one here.
void Optimiser::measure(const qp::SaddleForm& form) {
  assessment_ = qp::assess(program_, point_);
  const auto [residual, budget_multiplier] = form.unit_step(point_, assessment_);
  residual_ = residual;
  if (!optimal_) point_.y[Mandate::kBudgetRow] += budget_multiplier;
}

bool Optimiser::finish_is_due(const Progress& progress) const {
  const bool had_its_turn = control_.options().method == Algorithm::fast || residual_ <= control_.tolerance() ||
                            progress.method.primal_steps() >= kOwnSteps;
  return learned() && had_its_turn && progress.iteration >= next_finish_;
}

void Optimiser::finish() {
  const qp::SolverSettings settings = stoppable_settings(control_);
  qp::Solution solution = factor_form_ ? qp::solve(program_, *factor_form_, point_, settings)
                                       : qp::solve(program_, mandate_.impact(kappa_), point_, settings);
  point_ = std::move(solution.point);
  assessment_ = std::move(solution.assessment);
  optimal_ = solution.optimal;
  unbounded_ = is_unbounded(mandate_, point_.x) && (optimal_ || !control_.halted());
  residual_ = assessment_.gap > 0 ? assessment_.gap / (assessment_.size + assessment_.gap) : 0;
  finishes_.record(assessment_.gap);
}

double Optimiser::negligible_risk() const {
  return round_off_risk(*covariance_, mandate_.weights(point_.x), mandate_.benchmark());
}

Portfolio Optimiser::portfolio() const {
  const qp::Point feasible = optimal_ ? point_ : onto_limits(mandate_, program_, point_, control_);
  return describe(mandate_, *covariance_, program_, kappa_, feasible);
}

}  // namespace cosaddle
