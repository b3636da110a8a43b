#include "models/holdings/envelope.hpp"

#include <algorithm>
#include <cmath>

namespace cosaddle::holdings {
namespace {

// The size u on this side of zero, among the pieces, at which the chord from the origin has the least slope d u/2 +
// λ/u. Zero if there is none.
double tangent_point(const Pieces& pieces, Mask mask, double variance, double multiplier, double side) {
  if (multiplier == 0 || (mask & pieces.zero) == 0) return 0;
  const double ideal = variance > 0 ? std::sqrt(2 * multiplier / variance) : kNoLimit;
  double best = 0;
  double least_slope = kNoLimit;
  for (int k = 0; k < pieces.count; ++k) {
    const double near = side > 0 ? pieces.all[k].low : -pieces.all[k].high;
    const double far = side > 0 ? pieces.all[k].high : -pieces.all[k].low;
    if (!has(mask, k) || far <= 0) continue;
    const double size = std::clamp(ideal, near, far);
    const double slope = variance * size / 2 + multiplier / size;
    if (slope >= least_slope) continue;
    least_slope = slope;
    best = size;
  }
  return best;
}

}  // namespace

void add_chords(const Pieces& pieces, Mask mask, double variance, double multiplier, std::vector<Chord>& chords) {
  const double left = -tangent_point(pieces, mask, variance, multiplier, -1);
  const double right = tangent_point(pieces, mask, variance, multiplier, 1);
  if (left < 0) chords.push_back({left, 0, variance * left / 2 + multiplier / left});
  if (right > 0) chords.push_back({0, right, variance * right / 2 + multiplier / right});
  double reached = pieces.all[std::countr_zero(mask)].high;
  for (int k = 0; k < pieces.count; ++k) {
    if (!has(mask, k)) continue;
    const auto [low, high] = pieces.all[k];
    if (low > reached && (reached < left || low > right))
      chords.push_back({reached, low, variance * (reached + low) / 2});
    reached = std::max(reached, high);
  }
}

const Chord* chord_over(std::span<const Chord> chords, double weight) {
  for (const Chord& chord : chords) {
    if (chord.from < weight && weight < chord.to) return &chord;
  }
  return nullptr;
}

double fraction_held(const Pieces& pieces, Mask mask, double variance, double multiplier, double weight) {
  if ((mask & pieces.zero) == 0) return 1;
  if (weight == 0) return 0;
  const double whole = tangent_point(pieces, mask, variance, multiplier, weight > 0 ? 1 : -1);
  return std::abs(weight) < whole ? std::abs(weight) / whole : 1;
}

double fraction_held(std::span<const Chord> chords, double weight) {
  const Chord* chord = chord_over(chords, weight);
  return chord != nullptr && chord->from == 0 ? weight / chord->to : weight != 0 ? 1 : 0;
}

}  // namespace cosaddle::holdings
