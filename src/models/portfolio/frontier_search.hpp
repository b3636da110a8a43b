#pragma once
// Moves along the efficient frontier, with a warm-started solve at each trial. The solution is piecewise linear in κ
// and in the target return, so a blend of two neighbours is an excellent start. Everything here is collective.

#include "models/portfolio/optimiser.hpp"

namespace cosaddle {

/// The trade-off at which risk and return matter about equally.
double typical_kappa(const Optimiser& optimiser);

/// A guess at the return that the frontier gains for each unit of volatility.
double typical_slope(const Optimiser& optimiser);

/// The foot of the frontier: of the portfolios with the least risk, the one with the greatest net return. Infeasible if
/// that return has no end, as with two kinds of cash and no bounds.
Status solve_for_least_risk(Optimiser& optimiser);

/// A search for the κ, or the target return, at which some condition is met.
struct RootSearch {
  Optimiser& optimiser;
  std::function<Status(double)> solve_at;
  /// At the optimiser's solution: negative below the root, and exactly zero when that is close enough.
  std::function<double()> excess;

  struct Trial {
    double at;
    qp::Point point;
    double excess;
  };
  /// The optimiser's present solution as a trial.
  Trial record(double at) const { return {at, optimiser.point(), excess()}; }

  /// Steps from a trial by factors until the excess changes sign, and then narrows.
  Status widen(Trial last) const;
  /// Leaves the optimiser at the root between two trials.
  Status narrow(Trial low, Trial high) const;
};

}  // namespace cosaddle
