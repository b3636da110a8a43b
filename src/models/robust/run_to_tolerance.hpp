#pragma once

#include "models/run_control.hpp"

namespace cosaddle {

/// The tests for a method whose iterates are feasible, and which has no exact finish.
struct OptimalityTests {
  double residual_tolerance;
  std::function<double(const Iterate&)> objective;
  /// Whether the duality gap is small against the objective. It is costly, so it waits until the residuals are small.
  std::function<bool()> gap_is_closed;
  std::function<bool(const Iterate&)> is_unbounded;
};

struct LastIteration {
  Status status;
  IterationRecord record;
};

/// Runs a method until its residual and its learner's are within their tolerance and the gap is closed, or the run's
/// limits or a stall end it. Infeasible if the weights are unbounded. Collective.
LastIteration run_to_tolerance(Method& method, RunControl& control, const OptimalityTests& tests);

}  // namespace cosaddle
