#pragma once
// One tile of the screening: the pairs between two sets of assets whose entry of ZᵀZ + U Uᵀ is large.

#include <memory>

#include "spectral/byte_columns.hpp"
#include "spectral/dense.hpp"
#include "spectral/sparse_block.hpp"

namespace cosaddle {

/// Some assets, with each one's data and row of U stacked and rounded, so that one product gives a tile.
struct Slab {
  ConstView data;      ///< Borrowed,
  ConstView labelled;  ///< as are its row of U and its number.
  SingleDense singles;
  std::unique_ptr<ByteColumns> bytes;  ///< In place of those.

  ConstView factor() const { return labelled.row_range(0, labelled.rows - 1); }
  PetscInt number(std::ptrdiff_t i) const { return static_cast<PetscInt>(labelled(labelled.rows - 1, i)); }
};

class SlabComparer {
 public:
  /// Chooses the precision from this rank's assets, laid out as in a slab. Collective.
  SlabComparer(MPI_Comm comm, ConstView data, ConstView labelled, double threshold);

  Slab slab_of(ConstView data, ConstView labelled) const;
  /// Appends the entries of ZᵀZ for those pairs, and for a few just below the threshold. Within a slab, each pair once.
  void keep_large_entries(const Slab& mine, const Slab& theirs, std::vector<Entry>& entries);

 private:
  bool bytes_pay(ByteKernel kernel, const Slab& all);
  void compare_bytes(const Slab& mine, const Slab& theirs, std::vector<Entry>& entries);
  void compare_singles(const Slab& mine, const Slab& theirs, std::vector<Entry>& entries);

  double threshold_;
  double longest_;               // Of all the ranks' stacked columns.
  ByteKernel kernel_ = nullptr;  // None for single precision.
  std::vector<ByteColumns::Pair> candidates_;
  std::vector<float> products_;
  std::vector<int> found_;
};

}  // namespace cosaddle
