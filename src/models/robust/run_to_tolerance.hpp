#pragma once

#include "models/portfolio/constraints.hpp"
#include "models/run_control.hpp"

namespace cosaddle {

struct Settled {
  Status status;
  IterationRecord last;
};

/// Runs a method on weights x until its residual, its learner's and the excess over the limits are all within the
/// tolerance, or the run's limits end it. Collective.
Settled settle(Method& method, const Constraints& constraints, RunControl& control, double tolerance,
               const std::function<double(const Iterate&)>& objective);

}  // namespace cosaddle
