// A portfolio with the ratio S has  ½ risk − κ gain = −½ S² κ²  at κ = risk / gain. So no ratio is above S if V(κ)
// stays above that parabola for every κ. V is concave, so it lies above the chords between its lower bounds, and beyond
// the last of them it falls no faster than the greatest gain. Each search is made where a chord dips the most.
#include "models/holdings/ratio_proof.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>

namespace cosaddle::holdings {
namespace {

using Bounds = std::map<double, double>;  // Of V, by κ.

double bound_at(const Bounds& bounds, double kappa) {
  const auto after = bounds.lower_bound(kappa);
  if (after == bounds.end()) return -std::numeric_limits<double>::infinity();
  if (after->first == kappa) return after->second;
  const auto before = std::prev(after);
  return std::lerp(before->second, after->second, (kappa - before->first) / (after->first - before->first));
}

struct Dip {
  double depth = 0;
  double kappa = 0;
};

// Of the chords, below the parabola −½ square κ².
Dip deepest_dip(const Bounds& bounds, double square, double most_gain) {
  constexpr double kMostGrowth = 4;  // Beyond the last κ, where the greatest gain says little.
  Dip deepest;
  for (auto from = bounds.begin(); from != bounds.end(); ++from) {
    const auto to = std::next(from);
    const bool is_last = to == bounds.end();
    const double slope = is_last ? -most_gain : (to->second - from->second) / (to->first - from->first);
    const double kappa =
        std::clamp(-slope / square, from->first, is_last ? std::numeric_limits<double>::max() : to->first);
    const double dip = -square * kappa * kappa / 2 - (from->second + slope * (kappa - from->first));
    if (dip > deepest.depth) deepest = {dip, is_last ? std::min(kappa, kMostGrowth * from->first) : kappa};
  }
  return deepest;
}

}  // namespace

RatioProof prove_ratio(const std::function<TradeOffBound(double kappa)>& search_at, double kappa, double most_gain,
                       double tolerance) {
  constexpr int kMostSearches = 80;  // About thirty close in on the tangent from both sides.
  Bounds bounds{{0, 0}};
  bool is_exact = true;
  for (int count = 1;; ++count) {
    const TradeOffBound found = search_at(kappa);
    bounds[kappa] = std::max(found.bound, bound_at(bounds, kappa));
    is_exact = is_exact && found.is_exact;
    const double most = found.ratio * (1 + tolerance);
    const Dip dip = std::isfinite(most) ? deepest_dip(bounds, most * most, most_gain) : Dip();
    const bool tangent_is_new = !bounds.contains(found.kappa);
    const bool can_go_on = tangent_is_new || (is_exact && !bounds.contains(dip.kappa));
    if (!can_go_on || count == kMostSearches) return {dip.depth == 0, bound_at(bounds, found.kappa)};
    kappa = tangent_is_new ? found.kappa : dip.kappa;
  }
}

}  // namespace cosaddle::holdings
