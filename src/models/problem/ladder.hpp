#pragma once
// An asset's tax and realised gain, as piecewise linear functions of its weight.

#include <algorithm>

#include "models/problem/lots.hpp"

namespace cosaddle {

/// A stretch of a weight's way down, on which one lot is sold.
struct Rung {
  double low = 0;
  double high = 0;
  double tax = 0;       ///< For each unit of weight that is sold, and over the horizon.
  double gain = 0;      ///< For each such unit.
  double turnover = 0;  ///< What a relaxation counts for each such unit, beyond the turnover itself.
};

/// One asset's rungs, from its holding down to zero. Both functions are zero above the first. It borrows them.
struct Ladder {
  std::span<const Rung> rungs;

  double tax_at(double weight) const { return total(weight, &Rung::tax); }
  double gain_at(double weight) const { return total(weight, &Rung::gain); }
  /// The rung just below the weight if `side` is negative, and otherwise that just above. Off the ladder it is all
  /// zeros.
  Rung beside(double weight, int side) const {
    for (const Rung& rung : rungs) {
      if (side < 0 ? rung.low < weight && weight <= rung.high : rung.low <= weight && weight < rung.high) return rung;
    }
    return {};
  }

 private:
  double total(double weight, double Rung::*rate) const {
    double sum = 0;
    for (const Rung& rung : rungs) sum += rung.*rate * (rung.high - std::clamp(weight, rung.low, rung.high));
    return sum;
  }
};

/// Those of this rank's assets.
class Ladders {
 public:
  Ladders() = default;
  /// Throws InputError if an asset's lots are not worth its holding. Collective.
  Ladders(const Taxes& taxes, const Partition& assets, std::span<const double> holdings, double horizon);

  Ladder operator[](std::size_t asset) const {
    return {std::span(rungs_).subspan(starts_[asset], starts_[asset + 1] - starts_[asset])};
  }
  /// For the next asset.
  void append(std::span<const Rung> rungs);

 private:
  std::vector<Rung> rungs_;
  std::vector<std::size_t> starts_{0};
};

}  // namespace cosaddle
