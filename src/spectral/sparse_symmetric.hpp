#pragma once

#include "parallel/exchange.hpp"
#include "spectral/sparse_kernels.hpp"
#include "spectral/symmetric_matrix.hpp"

namespace cosaddle {

/// An off-diagonal entry, by global indices.
struct Entry {
  PetscInt row;
  PetscInt column;
  double value;
};

/// A PETSc AIJ matrix with a fixed pattern. Its block products are our own, because PETSc's read one column at a time.
class SparseSymmetric final : public SymmetricMatrix {
 public:
  /// `entries` has one of (i, j) and (j, i), on the rank that owns its row. Collective.
  SparseSymmetric(const Partition& rows, std::span<const double> diagonal, std::vector<Entry> entries);

  /// The stored pairs as the constructor takes them, with values from an array that is laid out like values().
  std::vector<Entry> pairs(std::span<const double> values) const;

  Mat sparse() const override { return matrix_; }
  void row(PetscInt local_row, std::vector<std::pair<PetscInt, double>>& entries) const override;
  void whole_row(PetscInt local_row, std::span<double> out) const override;
  void multiply_block(ConstView in, View out) const override;
  void multiply_vector(std::span<const double> in, std::span<double> out) const override;
  void sample_outer_product(ConstView factor, std::span<double> out) const override;

 private:
  /// PETSc splits a rank's rows by column: those that the rank owns, and its ghosts.
  struct Part {
    std::vector<PetscInt> starts;
    std::vector<PetscInt> columns;  ///< Local numbers: owned rows from zero, or ghosts from zero.
    std::int64_t offset = 0;        ///< Of this part in values().

    Pattern pattern() const { return {std::ssize(starts) - 1, starts.data(), columns.data()}; }
  };

  void compress(std::vector<std::vector<Entry>> batches);
  void connect();
  int load_panel(ConstView columns) const;

  Part owned_;
  Part remote_;
  std::vector<PetscInt> ghosts_;
  std::vector<PetscInt> lent_columns_;  ///< PETSc's copy of remote_.columns, which it renumbers in its own way.
  Matrix matrix_;
  Halo halo_;
  mutable std::vector<Lanes> panel_;  ///< Owned rows, then ghosts.
};

}  // namespace cosaddle
