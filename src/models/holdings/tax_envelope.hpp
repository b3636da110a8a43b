#pragma once
// The convex envelope of an asset's own risk plus its tax (Moehle, Kochenderfer, Boyd and Ang, 2021). A chord bridges
// each concave kink, and a weight under it stands for a mixture of selling and buying.

#include "models/holdings/asset_cost.hpp"
#include "models/holdings/envelope.hpp"

namespace cosaddle::holdings {

/// As add_chords(), for ½ d x² + λ plus the cost. They ascend.
void add_taxed_chords(const Pieces& pieces, Mask mask, double variance, double multiplier, const AssetCost& cost,
                      std::vector<Chord>& chords);

/// The rungs on which the gain, the turnover, and the tax plus the linear cost of the trade, run straight along each of
/// these chords.
std::vector<Rung> bridged(Ladder ladder, const Rates& rates, double holding, std::span<const Chord> chords);

}  // namespace cosaddle::holdings
