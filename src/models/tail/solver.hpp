#pragma once

#include "models/tail/program.hpp"

namespace cosaddle::tail {

struct Settings {
  double tolerance = 1e-6;  ///< For the duality gap, against the objective. The solver aims far lower.
  qp::GiveUp give_up;
  /// Is shown each round's solution, and ends the solve by returning true. It must do so on all ranks or none.
  std::function<bool(const Solution&)> after_round;
};

/// Solves a programme whose constraints can all hold. `start` is a solution of one like it. A solution that is not
/// optimal may break a limit on the return or on a tail measure. Collective.
Solution solve(const Program& program, const qp::Point* start, const Settings& settings);

}  // namespace cosaddle::tail
