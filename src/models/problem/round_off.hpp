#pragma once
// Users give round numbers, whose sums and differences miss in their last digits: 0.4 − 0.1 is above 0.3. A limit that
// is worked out from such numbers is snapped to what it nearly equals before anything is decided by comparing them.

#include <algorithm>
#include <cmath>
#include <initializer_list>
#include <utility>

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

/// A minimum that is above its maximum only in the last digits is that maximum.
inline double uncrossed(double min, double max) { return std::min(min, snapped(min, {max})); }

/// The ends of a band that is to narrow the range from min to max. An end gives way to zero, or to the far end of the
/// range, where it excludes that by less than a limit may be exceeded. Otherwise round-off could force a holding, or a
/// conflict.
inline std::pair<double, double> snapped_band(double low, double high, double min, double max) {
  constexpr double kGive = 5e-10;  // Half of what a limit may be exceeded by.
  low = snapped(low, {min, max, 0});
  high = snapped(high, {max, min, 0});
  for (const double mark : {max, 0.0}) low = std::min(low, snapped(low, {mark}, kGive));
  for (const double mark : {min, 0.0}) high = std::max(high, snapped(high, {mark}, kGive));
  return {low, high};
}

}  // namespace cosaddle
