#pragma once

#include "parallel/halo.hpp"
#include "spectral/sparse_block.hpp"
#include "spectral/symmetric_matrix.hpp"

namespace cosaddle {

/// A matrix with a fixed pattern, on a grid of ranks. values() has this rank's rows' diagonal, and then its block.
/// PETSc's matrices are split by rows alone, have one precision, and read a block of columns one at a time.
class SparseSymmetric final : public SymmetricMatrix {
 public:
  /// `entries` has one of (i, j) and (j, i), on any rank. Collective.
  SparseSymmetric(const Partition& rows, std::span<const double> diagonal, std::vector<Entry> entries);

  /// The stored pairs as the constructor takes them, but for those where `left_out` is not zero. Both arrays are laid
  /// out like values().
  std::vector<Entry> pairs(std::span<const double> values, std::span<const double> left_out) const;

  bool is_sparse() const override { return true; }
  RowReader row_reader() const override;
  void multiply_block(ConstView in, View out) const override;
  void multiply_block(std::span<const float> values, ConstSingleView in, SingleView out) const override;
  void multiply_vector(std::span<const double> in, std::span<double> out) const override;
  void sample_outer_product(ConstView factor, std::span<double> out) const override;
  void add_to_cells(ConstView cells_and_weights, View sums) const override;
  double multiply_thresholded(std::span<const float> offset, float amount, ConstSingleView factor,
                              SingleView out) const override;

 private:
  /// Room for a panel.
  struct alignas(2 * kVectorBytes) CacheLine {
    std::byte bytes[2 * kVectorBytes];
  };
  /// Which rows of other ranks a panel needs.
  enum class Ghosts { of_columns, of_rows_and_columns };

  template <class Scalar>
  Grid<Scalar> load_panel(Grid<const Scalar> columns, Ghosts ghosts) const;
  template <class Scalar>
  Grid<Scalar> diagonal_product(std::span<const Scalar> diagonal, Grid<Scalar> panel) const;
  template <class Scalar>
  void collect(Grid<Scalar> sums, Grid<Scalar> out) const;
  template <class Scalar>
  void multiply_by_panels(std::span<const Scalar> values, Grid<const Scalar> in, Grid<Scalar> out) const;

  SparseBlock block_;
  Halo team_halo_;
  Halo column_halo_;
  mutable std::vector<CacheLine> panel_;
  mutable std::vector<CacheLine> sums_;
};

}  // namespace cosaddle
