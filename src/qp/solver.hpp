#pragma once

#include <optional>

#include "qp/factor_newton.hpp"
#include "qp/optimality.hpp"

namespace cosaddle::qp {

constexpr double kAim = 1e-5;  ///< Of the tolerance. One more round on the right face gains all these digits.

struct SolverSettings {
  double tolerance = 1e-6;  ///< For the duality gap, against the objective. The solver aims far lower.
  GiveUp give_up = [] { return false; };
  /// Ends even the move of the start onto the constraints. It must not turn true before `give_up` does.
  GiveUp abandon = [] { return false; };
};

struct Solution {
  Point point;  ///< Feasible, whether or not it is optimal, unless the solve was abandoned.
  Assessment assessment;
  bool optimal = false;  ///< The assessment passed the tolerance.
};

/// The point nearest to x that meets the constraints. Nothing if none was found. Collective.
std::optional<std::vector<double>> nearest_feasible(const Constraints& constraints, std::span<const double> x,
                                                    const GiveUp& give_up = {});

/// Solves a programme whose constraints can hold, from any start, and quickly from a good one. Q may be singular or
/// absent, and the rows dependent. Collective.
Solution solve(const Program& program, const Point& start, const SolverSettings& settings = {});
/// The same, sooner, for a programme that has this form too.
Solution solve(const Program& program, const FactorForm& form, const Point& start, const SolverSettings& settings);

}  // namespace cosaddle::qp
