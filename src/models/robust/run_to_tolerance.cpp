#include "models/robust/run_to_tolerance.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "models/stall_watch.hpp"
#include "parallel/profile.hpp"

namespace cosaddle {

LastIteration run_to_tolerance(Method& method, RunControl& control, const OptimalityTests& tests) {
  constexpr int kMeasureEvery = 10;  // A residual costs as much as a step.
  // Between restarts the residual can rise for hundreds of steps.
  constexpr int kIdleMeasurements = 300;
  StallWatch watch(kIdleMeasurements);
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
    if (tests.is_unbounded(method.last())) return Status::infeasible;
    if (worst <= tests.residual_tolerance && tests.gap_is_closed()) return Status::converged;
    watch.record(worst);
    if (!watch.has_stalled()) return limit;
    control.stall(
        fmt::format("the method has stopped improving at a residual of {:.2g}, and has not passed its checks; a looser "
                    "`tolerance` may help",
                    watch.least()));
    return control.halted();
  };
  const Status status = run(method, rule).status;
  return {status, record};
}

}  // namespace cosaddle
