#pragma once
// Every goal is met at some κ, and the solution is piecewise linear in κ. So a goal is a search for the root of a
// piecewise linear function, with a warm-started solve at each trial. Everything here is collective.

#include "models/portfolio/optimiser.hpp"

namespace cosaddle {

/// Nothing if some portfolio under the limits can meet the goal. Validates the goal.
std::optional<Infeasibility> find_unreachable(const Goal& goal, const Constraints& constraints,
                                              const Earnings& earnings);

/// Leaves the optimiser at the portfolio that meets a reachable goal.
Status pursue(const Goal& goal, Optimiser& optimiser, std::vector<std::string>& warnings);

/// Moves up the frontier from the optimiser's solution to the one with this net return, unless it is there already.
Status raise_return(Optimiser& optimiser, double target, double kappa_guess);

}  // namespace cosaddle
