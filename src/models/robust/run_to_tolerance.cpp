#include "models/robust/run_to_tolerance.hpp"

#include <algorithm>

#include "parallel/profile.hpp"

namespace cosaddle {

LastIteration run_to_tolerance(Method& method, RunControl& control, const OptimalityTests& tests) {
  constexpr int kMeasureEvery = 10;  // A residual costs as much as a step.
  const Stage stage(Phase::optimize);
  IterationRecord record;
  const StoppingRule rule = [&](const Progress& progress) -> std::optional<Status> {
    control.count_iteration();
    const std::optional<Status> limit = control.exhausted();
    if (!limit && progress.iteration % kMeasureEvery != 0) return std::nullopt;
    record.objective = tests.objective(method.last());
    record.residual = method.residual();
    record.learning_residual = method.learner().residual();
    control.report(record);
    const double worst = std::max(record.residual, record.learning_residual);
    return worst <= tests.residual_tolerance && tests.gap_is_closed() ? Status::converged : limit;
  };
  const Status status = run(method, rule).status;
  return {status, record};
}

}  // namespace cosaddle
