#include "models/portfolio/optimiser.hpp"

#include <algorithm>
#include <cmath>

#include "models/portfolio/active_set.hpp"
#include "parallel/collective.hpp"
#include "parallel/profile.hpp"

namespace cosaddle {
Optimiser::Optimiser(const Constraints& constraints, const Earnings& earnings,
                     const std::shared_ptr<Covariance>& covariance, CovarianceLearner* learner, RunControl& control)
    : constraints_(constraints),
      earnings_(earnings),
      covariance_(covariance),
      learner_(learner),
      control_(control),
      point_(even_start(constraints)) {}

bool Optimiser::offer(double kappa, Point point, double tolerance) {
  kappa_ = kappa;
  point_ = std::move(point);
  assessment_ = program(kappa).assess(point_);
  return assessment_.is_optimal(tolerance);
}

// On success the limits hold to round-off, and the weights are exact for the learned covariance.
bool Optimiser::finish() {
  const Program current = program(kappa_);
  auto finished = finish_on_active_set(current, point_, [&] { return control_.wants_to_stop(); });
  const double tolerance = control_.tolerance();
  if (!finished && assessment_.residual <= tolerance / 1000 && assessment_.infeasibility <= tolerance / 1000) {
    // Where the solution is not unique the faces may never settle, but the iterate itself has.
    finished = point_;
    restore_feasibility(constraints_, finished->x);
  }
  if (!finished) return false;
  Assessment assessment = current.assess(*finished);
  if (!assessment.is_optimal(std::max(tolerance / 100, 1e-12))) return false;
  point_ = std::move(*finished);
  assessment_ = std::move(assessment);
  return true;
}

void Optimiser::report() {
  control_.report({.objective = assessment_.objective,
                   .infeasibility = assessment_.infeasibility,
                   .residual = assessment_.residual,
                   .learning_residual = learner_ != nullptr ? learner_->residual() : 0});
}

Status Optimiser::solve(double kappa) {
  const Stage stage(Phase::optimize);
  offer(kappa, std::move(point_), 0);
  if (const auto status = control_.halted()) return *status;
  if (std::exchange(warm_, true) && learned() && control_.options().method == Algorithm::fast && finish())
    return Status::converged;
  return iterate();
}

Status Optimiser::iterate() {
  const Algorithm algorithm = control_.options().method;
  const Program scaled = program(kappa_);
  const Matrix fixed = as_operator(covariance_);
  KnownParameter known({.matrix = fixed});
  const auto method =
      make_portfolio_method(algorithm, scaled, learner_ != nullptr ? *learner_ : static_cast<Learner&>(known), point_);

  // The paper's methods reach the tolerance by their own steps. The fast one tries to finish at growing intervals.
  std::int64_t next_finish = 3;
  const StoppingRule rule = [&](const Progress& progress) -> std::optional<Status> {
    control_.count_iteration();
    const std::optional<Status> limit = control_.exhausted();
    if (!limit && !control_.record_due()) return std::nullopt;
    point_ = point_of(scaled, progress.method.last());
    assessment_ = scaled.assess(point_);
    const bool close = algorithm == Algorithm::fast || assessment_.residual <= control_.tolerance();
    bool finished = false;
    if (learned() && close && progress.iteration >= next_finish) {
      finished = finish();
      next_finish = progress.iteration + 5 + progress.iteration / 3;
    }
    report();
    if (finished) return Status::converged;
    if (after_iteration && !limit) after_iteration();
    return limit;
  };
  return run(*method, rule).status;
}

}  // namespace cosaddle
