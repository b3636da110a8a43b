#include "models/robust/settle.hpp"

#include <algorithm>

#include "parallel/entries.hpp"
#include "parallel/profile.hpp"

namespace cosaddle {

Settled settle(Method& method, const Constraints& constraints, RunControl& control, double tolerance,
               const std::function<double(const Iterate&)>& objective) {
  constexpr int kMeasureEvery = 10;  // A residual costs as much as a step.
  const Stage stage(Phase::optimize);
  IterationRecord record;
  const StoppingRule rule = [&](const Progress& progress) -> std::optional<Status> {
    control.count_iteration();
    const std::optional<Status> limit = control.exhausted();
    if (!limit && progress.iteration % kMeasureEvery != 0) return std::nullopt;
    record.objective = objective(method.last());
    record.infeasibility = constraints.excess(constraints.totals(Reading(method.last().x)));
    record.residual = method.residual();
    record.learning_residual = method.learner().residual();
    control.report(record);
    const bool met =
        record.residual <= tolerance && record.learning_residual <= tolerance && record.infeasibility <= tolerance;
    return met ? Status::converged : limit;
  };
  const Status status = run(method, rule).status;
  return {status, record};
}

}  // namespace cosaddle
