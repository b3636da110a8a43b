#pragma once
// Counts of shares are decimals, which doubles only approach. Here 3 − 2.6 is 0.4, and 3 lots of 0.1 are 0.3.

#include <algorithm>
#include <cmath>

namespace cosaddle::holdings {

/// The nearest number with the 14 significant digits of one of this size, which leaves two for round-off.
inline double in_decimals(double value, double size) {
  constexpr double kDigits = 14;
  constexpr double kMostDecimals = 22;  // The largest power of ten that a double holds exactly.
  if (value == std::round(value)) return value + 0.0;
  const double scale = std::pow(10.0, std::clamp(kDigits - std::ceil(std::log10(size)), 0.0, kMostDecimals));
  return std::round(value * scale) / scale + 0.0;
}

/// A sum with zero is exact, so that selling out sells just what is held.
inline double add_shares(double a, double b) {
  return a == 0 || b == 0 ? a + b + 0.0 : in_decimals(a + b, std::max(std::abs(a), std::abs(b)));
}

inline double shares_in_lots(double lots, double lot) { return in_decimals(lots * lot, std::abs(lots * lot)); }

/// For a holding that is known only by its weight: the nearest number of whole shares, or of lots if those are smaller.
inline double shares_held(double weight, double capital, double price, double lot) {
  const double step = std::min(lot, 1.0);
  return shares_in_lots(std::round(weight * capital / price / step), step);
}

/// Statements round each value to this.
inline constexpr double kCent = 0.01;

/// Whether that is what the holding is, to within a cent.
inline bool is_whole_shares(double weight, double capital, double price, double lot) {
  return std::abs(weight * capital - shares_held(weight, capital, price, lot) * price) <= kCent;
}

}  // namespace cosaddle::holdings
