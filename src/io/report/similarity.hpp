#pragma once

#include "spectral/eigenpairs.hpp"

namespace cosaddle {

constexpr int kSimilarityKeys = 192;

/// For each local asset, a key below kSimilarityKeys, such that sorting by it puts correlated assets side by side.
/// `correlations` multiplies by their matrix. It is a rough clustering, meant for a picture. Collective.
std::vector<int> similarity_keys(const Partition& rows, const BlockOperator& correlations);

}  // namespace cosaddle
