#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <span>
#include <utility>
#include <vector>

#include "parallel/partition.hpp"
#include "spectral/dense.hpp"

namespace cosaddle {

/// The value moved towards zero by `amount`, and no further.
template <class Scalar>
Scalar soft_threshold(Scalar value, Scalar amount) {
  const Scalar at_least = value > -amount ? value : -amount;  // Unlike std::clamp, this form vectorises.
  return value - (at_least < amount ? at_least : amount);
}

/// The nonzero entries of a row, as (global column, value), in no particular order.
using RowEntries = std::vector<std::pair<PetscInt, double>>;
/// Reads one of this rank's rows. Not collective.
using RowReader = std::function<void(PetscInt local_row, RowEntries& entries)>;

/// A symmetric matrix that acts on vectors split by rows(). Both triangles and the whole diagonal are stored, each
/// rank's part in one flat array, so that entrywise work is the same loop whether the storage is dense or sparse.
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
  /// Of this rank's part.
  std::int64_t off_diagonal_nonzeros() const {
    auto count = std::count_if(values_.begin(), values_.end(), [](double value) { return value != 0; });
    for (const std::int64_t position : diagonal_positions_) count -= values_[position] != 0 ? 1 : 0;
    return count;
  }
  void shift(double amount) {
    for (const std::int64_t position : diagonal_positions_) values_[position] += amount;
  }

  /// An array that is laid out like values(), in single precision and with `shift` added on the diagonal.
  std::vector<float> in_single(std::span<const double> values, double shift) const {
    std::vector<float> rounded(values.begin(), values.end());
    for (const std::int64_t position : diagonal_positions_)
      rounded[position] = static_cast<float>(values[position] + shift);
    return rounded;
  }

  virtual bool is_sparse() const = 0;
  /// Gives each rank its own rows. The reader lasts while the matrix is unchanged. Collective.
  virtual RowReader row_reader() const = 0;

  /// out ← A in, for a block of columns. Collective.
  virtual void multiply_block(ConstView in, View out) const = 0;
  /// The same in single precision, for the matrix that has these values at the stored positions. Collective.
  virtual void multiply_block(std::span<const float> values, ConstSingleView in, SingleView out) const = 0;
  /// out ← A in, reading only the rows in which `in` is not zero. Collective.
  virtual void multiply_vector(std::span<const double> in, std::span<double> out) const = 0;
  /// The entries of U Uᵀ at the stored positions. Collective.
  virtual void sample_outer_product(ConstView factor, std::span<double> out) const = 0;
  /// sums(cellᵢ, cellⱼ) += weightᵢ Aᵢⱼ weightⱼ for the entries that this rank holds, given those two columns for its
  /// own rows. Collective.
  virtual void add_to_cells(ConstView cells_and_weights, View sums) const = 0;
  /// out ← S U, where S is `offset` + U Uᵀ at the stored positions, soft-thresholded off the diagonal. S is not kept.
  /// Returns this rank's part of ‖S‖². Collective.
  virtual double multiply_thresholded(std::span<const float> offset, float amount, ConstSingleView factor,
                                      SingleView out) const = 0;

 protected:
  explicit SymmetricMatrix(Partition rows) : rows_(std::move(rows)) {}

  Partition rows_;
  std::vector<double> values_;
  std::vector<std::int64_t> diagonal_positions_;
};

}  // namespace cosaddle
