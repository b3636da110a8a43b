#pragma once
// Rows that repeat each other allow multipliers of any size. Those can drift until they have taken the gradient's
// digits.

#include <algorithm>
#include <cmath>

#include "qp/optimality.hpp"

namespace cosaddle::qp {

/// A multiplier is believed up to this many times the gradient's largest term.
constexpr double kLargestMultiplier = 1e5;

inline bool has_runaway_multipliers(const Point& point, const Assessment& assessment) {
  return std::ranges::any_of(point.y,
                             [&](double y) { return std::abs(y) > kLargestMultiplier * assessment.largest_term; });
}

}  // namespace cosaddle::qp
