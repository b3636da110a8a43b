#pragma once

#include <algorithm>

#include "qp/program.hpp"

namespace cosaddle::qp {

/// A row may be exceeded by this much, which leaves room for three bounds of 0.3333333333 on a total of one.
constexpr double kFeasibilityTolerance = 1e-9;

/// What a point is worth, and how far it is from optimal. The numbers are the same on every rank.
struct Assessment {
  double quadratic = 0;  ///< (x − centre)ᵀ Q (x − centre)
  double objective = 0;
  double size = 0;                    ///< The objective without cancellation between its terms.
  double infeasibility = 0;           ///< The largest excess of a row over its bounds.
  double gap = 0;                     ///< The objective is at most this far above the least.
  double round_off = 0;               ///< The part of the gap that rounding errors can explain.
  double row_round_off = 0;           ///< The excess that they can.
  double largest_term = 0;            ///< In any entry of the objective's gradient.
  bool is_bounded_by_zero = false;    ///< The gap is the objective itself, and so second order in the error of x.
  std::vector<double> row_values;     ///< A x
  std::vector<double> reduced_costs;  ///< The Lagrangian's gradient.

  bool is_feasible() const { return infeasibility <= std::max(kFeasibilityTolerance, row_round_off); }
  bool is_optimal(double tolerance) const { return is_feasible() && gap <= tolerance * size + round_off; }
};

/// Needs x within its bounds, and no multiplier for a bound that is infinite. Collective.
Assessment assess(const Program& program, const Point& point);
/// The same, for a caller that has Q (x − centre) already.
Assessment assess(const Program& program, const Point& point, std::span<const double> quadratic_gradient);

}  // namespace cosaddle::qp
