#pragma once

#include <functional>
#include <optional>

#include "spectral/dense.hpp"
#include "spectral/sparse_block.hpp"

namespace cosaddle {

/// Assets to be compared with each other, a column for each of this rank's.
struct AssetColumns {
  Partition rows;
  ConstView data;  ///< Z, contiguous.
  Dense labelled;  ///< The asset's row of U, and then its number.
};

using Sift = std::function<void(std::vector<Entry>&)>;

/// One of (i, j) and (j, i), by the assets' numbers and with the value (ZᵀZ)ᵢⱼ, for every pair with |ZᵀZ + U Uᵀ|ᵢⱼ >
/// threshold, and for a few just below it. Nothing if `give_up`, which each rank asks by itself between tiles, says so
/// on any rank. After each tile, `sift` may take entries out of the rank's list. Collective.
std::optional<std::vector<Entry>> screen_tiles(const AssetColumns& assets, double threshold,
                                               const std::function<bool()>& give_up, const Sift& sift = {});

}  // namespace cosaddle
