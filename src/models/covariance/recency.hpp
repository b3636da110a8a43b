#pragma once
// How long and how recent each asset's history is.

#include "models/covariance/moments.hpp"

namespace cosaddle {

/// For each row of assets × periods: whether it has stopped trading, as defined for Inactive. Not collective.
std::vector<bool> find_inactive(ConstView returns);

/// With fewer returns than this, of so many periods, an asset has a short history. Not collective.
PetscInt reliable_history(PetscInt periods);

/// Each local asset's recent volatility over that of its whole history. The recent one is the root of the weighted
/// mean squared deviation, with weights that halve every `half_life` periods. Collective.
std::vector<double> recent_over_whole(const Sample& sample, double half_life);

/// The options' half-life in periods, if they have one. Not collective.
std::optional<double> resolve_half_life(const CovarianceOptions& options, PetscInt periods);

}  // namespace cosaddle
