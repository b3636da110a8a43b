#pragma once
// Moves along the efficient frontier, with a warm-started solve at each trial. The solution is piecewise linear in κ
// and in the target return, so a blend of two neighbours is an excellent start. Everything here is collective.

#include "models/convex/optimiser.hpp"
#include "qp/root_finder.hpp"

namespace cosaddle {

/// The trade-off at which risk and return matter about equally.
double typical_kappa(const Optimiser& optimiser);

/// A guess at the return that the frontier gains for each unit of volatility.
double typical_slope(const Optimiser& optimiser);

/// The minimum-variance portfolio, and of several the one with the greatest net return. Infeasible if
/// that return has no end, as with two kinds of cash and no bounds.
Status solve_for_least_risk(Optimiser& optimiser);

/// A search for the κ, or the target return, at which some condition is met.
struct FrontierSearch {
  Optimiser& optimiser;
  std::function<Status(double)> solve_at;
  /// At the optimiser's solution: negative below the root, and exactly zero when that is close enough.
  std::function<double()> excess;

  /// The optimiser's present solution as a trial.
  qp::RootTrial record(double at) const { return {at, excess(), optimiser.point()}; }
  /// Leaves the optimiser at the root, or at the last trial if `step_out` gives up.
  Status run(qp::RootTrial first, const decltype(qp::RootSearch::step_out)& step_out) const;
};

}  // namespace cosaddle
