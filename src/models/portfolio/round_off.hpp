#pragma once
// Users give round numbers, whose sums and differences miss in their last digits: 0.4 − 0.1 is above 0.3. A limit that
// is worked out from such numbers is snapped to what it nearly equals before anything is decided by comparing them.

#include <cmath>
#include <initializer_list>

namespace cosaddle {

/// Weights that differ by no more are the same number. It covers a division by a total of thousands of terms.
constexpr double kLastDigits = 1e-12;

/// The first of the marks that is within the tolerance of the value, or else the value.
inline double snapped(double value, std::initializer_list<double> marks, double tolerance = kLastDigits) {
  for (const double mark : marks) {
    if (std::abs(value - mark) <= tolerance) return mark;
  }
  return value;
}

}  // namespace cosaddle
