#pragma once
// The gradients of some stretches' losses by some assets' weights, in the scenarios' unit. Everything here is
// collective.

#include "models/risk/scenarios.hpp"

namespace cosaddle::tail {

/// The assets whose weights a model may change.
struct FreeAssets {
  FreeAssets(MPI_Comm comm, std::vector<std::ptrdiff_t> own)
      : mine(std::move(own)), rows(Partition::from_local_size(comm, static_cast<PetscInt>(mine.size()))) {}

  std::vector<std::ptrdiff_t> mine;  ///< Local indices, ascending.
  Partition rows;
};

/// Fills in a column for each stretch, with a row for each of this rank's free assets. Not collective.
void own_gradients(const Scenarios& scenarios, Measure measure, const FreeAssets& assets,
                   std::span<const Stretch> stretches, View out);

/// From this rank's assets for all the columns, to all the assets for this rank's share of the columns. Rank r's share
/// begins at firsts[r], and the last entry is their number.
void to_shares(const FreeAssets& assets, ConstView own, std::span<const std::ptrdiff_t> firsts, View share);

/// Adds `weight` · g gᵀ for each stretch to the lower triangle of one rank's matrix.
void add_scatter(const Scenarios& scenarios, Measure measure, const FreeAssets& assets,
                 std::span<const Stretch> stretches, double weight, View summand);

}  // namespace cosaddle::tail
