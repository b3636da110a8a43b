#pragma once

#include <functional>

namespace cosaddle::holdings {

/// The searches for a proof need a tolerance that is so many times tighter than the ratio's.
constexpr double kTighterForRatio = 100;

/// What a search at one κ has shown.
struct TradeOffBound {
  double bound;   ///< Below V(κ), the least of ½ risk − κ (return − hurdle).
  bool is_exact;  ///< Whether that is V itself, and searches at other κ are worth their time.
  double ratio;   ///< The greatest that is known by now,
  double kappa;   ///< and its portfolio's own trade-off.
};

struct RatioProof {
  bool holds;               ///< No ratio is above the best by more than the tolerance.
  double bound_at_tangent;  ///< Below V at the best portfolio's trade-off.
};

/// Searches at one κ after another, from that of the best portfolio so far. No portfolio's return is more than
/// `most_gain` above the hurdle.
RatioProof prove_ratio(const std::function<TradeOffBound(double kappa)>& search_at, double kappa, double most_gain,
                       double tolerance);

}  // namespace cosaddle::holdings
