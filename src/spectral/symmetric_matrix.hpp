#pragma once

#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "parallel/partition.hpp"
#include "spectral/dense.hpp"

namespace cosaddle {

/// A symmetric matrix whose rows are split over the ranks. Both triangles and the whole diagonal are stored, in one
/// flat array, so that entrywise work is the same loop whether the storage is dense or sparse.
class SymmetricMatrix {
 public:
  SymmetricMatrix(const SymmetricMatrix&) = delete;
  SymmetricMatrix& operator=(const SymmetricMatrix&) = delete;
  virtual ~SymmetricMatrix() = default;

  const Partition& rows() const { return rows_; }
  std::span<double> values() { return values_; }
  std::span<const double> values() const { return values_; }
  /// Where each local row's diagonal entry is in values().
  std::span<const std::int64_t> diagonal_positions() const { return diagonal_positions_; }
  void shift(double amount) {
    for (const std::int64_t position : diagonal_positions_) values_[position] += amount;
  }

  /// The PETSc matrix that shares these values, or null when the storage is dense.
  virtual Mat sparse() const = 0;
  /// The nonzero entries of a local row, as (global column, value), in no particular order.
  virtual void row(PetscInt local_row, std::vector<std::pair<PetscInt, double>>& entries) const = 0;
  /// A local row with its zeros.
  virtual void whole_row(PetscInt local_row, std::span<double> out) const = 0;

  /// out ← A in, for a block of columns. Collective.
  virtual void multiply_block(ConstView in, View out) const = 0;
  /// out ← A in, reading only the rows in which `in` is not zero. Collective.
  virtual void multiply_vector(std::span<const double> in, std::span<double> out) const = 0;
  /// The entries of U Uᵀ at the stored positions. Collective.
  virtual void sample_outer_product(ConstView factor, std::span<double> out) const = 0;

 protected:
  explicit SymmetricMatrix(Partition rows) : rows_(std::move(rows)) {}

  Partition rows_;
  std::vector<double> values_;
  std::vector<std::int64_t> diagonal_positions_;
};

}  // namespace cosaddle
