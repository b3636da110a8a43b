#pragma once
// Orders assets in a way that does not depend on the ranks.

#include <compare>

#include "parallel/collective.hpp"
#include "parallel/partition.hpp"

namespace cosaddle::holdings {

/// To about six digits. Numbers that differ only by how the ranks added their sums then tie.
double coarsened(double value);

struct Ranked {
  double key;
  PetscInt asset;  ///< A global index, which breaks ties.

  bool operator<(const Ranked& other) const { return key != other.key ? key < other.key : asset < other.asset; }
};

inline Ranked ranked(const Partition& assets, std::size_t local_asset, double key) {
  return {coarsened(key), assets.first() + static_cast<PetscInt>(local_asset)};
}

/// The first so many of all the ranks' entries, in order, on every rank. Collective.
std::vector<Ranked> least_of_all(const Partition& assets, std::vector<Ranked> mine, std::size_t count);

/// The local indices of those that this rank owns.
std::vector<std::size_t> mine_among(const Partition& assets, std::span<const Ranked> entries);

}  // namespace cosaddle::holdings
