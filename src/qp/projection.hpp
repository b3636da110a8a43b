#pragma once

#include <optional>

#include "qp/polytope.hpp"

namespace cosaddle::qp {

/// z = clamp(target − inverse_metric · Eᵀ multipliers)
struct Projection {
  std::vector<double> z;
  std::vector<double> multipliers;
};

/// The point nearest to `target` with E z = 0 in this box, which is the polytope's own or a face of it. The equations
/// hold to round-off, and a variable at a bound is exactly on it. `guess` has a multiplier for each row.
/// Nothing if no such point was found, as when there is none, or if it gave up. Collective.
std::optional<Projection> project(const Polytope& polytope, const Box& box, std::span<const double> target,
                                  std::vector<double> guess, const GiveUp& give_up = {});

/// The projection of z − step · inverse_metric · gradient, with slacks, and its multipliers over the step: those of the
/// programme itself, once the step stays at z. The gradient has no entries for the slacks. Collective.
std::optional<Point> gradient_step(const Polytope& polytope, std::span<const double> z,
                                   std::span<const double> gradient, double step, std::vector<double> guess,
                                   const GiveUp& give_up = {});

}  // namespace cosaddle::qp
