#pragma once

#include <optional>

#include "qp/program.hpp"

namespace cosaddle::qp {

/// Whether there are so many rows, mostly full, that finding the face by projections would take hundreds of
/// factorisations. An interior-point method takes about fifteen. Collective.
bool interior_start_pays(const Program& program);

/// A point on the solution's face, or near it, for the solver to finish from. Nothing if the method does not get
/// there, as when the constraints have no interior. Collective.
std::optional<Point> interior_start(const Program& program, const Point& start, const GiveUp& give_up);

}  // namespace cosaddle::qp
