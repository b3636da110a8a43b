#pragma once

#include "models/portfolio/program.hpp"

namespace cosaddle {

/// From a point near the solution: guesses which limits bind, solves exactly on that face, and corrects the guess.
/// Returns nothing if the guesses do not settle; a first-order method then has to come closer. `give_up` is asked on
/// each rank by itself. Collective.
std::optional<Point> finish_on_active_set(const Program& program, const Point& start,
                                          const std::function<bool()>& give_up);

}  // namespace cosaddle
