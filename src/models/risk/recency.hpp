#pragma once
// Volatilities that follow the latest returns.

#include "models/risk/sample.hpp"

namespace cosaddle {

/// Each local asset's recent volatility over that of its whole history. The recent one is the root of the weighted
/// mean squared deviation, with weights that halve every `half_life` periods. Collective.
std::vector<double> recent_over_whole(const Sample& sample, double half_life);

/// The same under a decay: the weights are the squares of these, and a deviation is cut at four standard ones.
std::vector<double> decayed_over_whole(const Sample& sample, std::span<const double> weights);

/// The options' half-life in periods, if they have one. Not collective.
std::optional<double> resolve_half_life(const CovarianceOptions& options, PetscInt periods);

/// What each period counts for in a recent volatility under these options, oldest first. Not collective.
std::vector<double> recency_weights(const CovarianceOptions& options, PetscInt periods);

}  // namespace cosaddle
