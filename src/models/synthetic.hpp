#pragma once

#include <cstdint>
#include <functional>

#include "models/market_data.hpp"
#include "parallel/entries.hpp"

namespace cosaddle {

enum class SyntheticKind {
  banded,  ///< The paper's: covariance max(1 − |i − j|/10, 0), and means uniform on [−1, 1].
  factor,  ///< A market, ten industries and heavy tails, on the scale of weekly stock returns.
};

/// Made-up returns. Each depends only on the seed, its asset and its period, so not on the rank count.
struct Synthetic {
  SyntheticKind kind = SyntheticKind::factor;
  PetscInt assets = 0;
  PetscInt periods = 0;
  std::uint64_t seed = 1;
  double gaps = 0;            ///< The share of assets that list late, each at a time uniform
  double listing_span = 0.5;  ///< over this share of the periods.

  /// The returns of consecutive assets (rows) in consecutive periods (columns). Not collective.
  void fill(PetscInt first_asset, PetscInt first_period, View out) const;
  /// All of them, with assets named S1… and periods T1…. `between_blocks` may throw, to stop it. Collective.
  MarketData generate(MPI_Comm comm, const std::function<void()>& between_blocks = nullptr) const;
};

}  // namespace cosaddle
