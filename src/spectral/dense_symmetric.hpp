#pragma once

#include "spectral/symmetric_matrix.hpp"

namespace cosaddle {

/// Stores every entry, each local row contiguously.
class DenseSymmetric final : public SymmetricMatrix {
 public:
  /// Of zeros. Collective.
  explicit DenseSymmetric(const Partition& rows);

  /// n × (local rows): column i is local row i.
  View block() { return block_of(values()); }
  ConstView block() const { return block_of(values()); }

  /// Another array with this layout, seen as such a block.
  template <class Scalar>
  Grid<Scalar> block_of(std::span<Scalar> entries) const {
    return {entries.data(), rows_.size(), rows_.count(), rows_.size()};
  }

  bool is_sparse() const override { return false; }
  RowReader row_reader() const override;
  void multiply_block(ConstView in, View out) const override;
  void multiply_block(std::span<const float> values, ConstSingleView in, SingleView out) const override;
  void multiply_vector(std::span<const double> in, std::span<double> out) const override;
  void sample_outer_product(ConstView factor, std::span<double> out) const override;
  void add_to_cells(ConstView cells_and_weights, View sums) const override;
  double multiply_thresholded(std::span<const float> offset, float amount, ConstSingleView factor,
                              SingleView out) const override;
};

/// out ← α B Aᵀ + β out, where A and B are split by `rows` and `out` is n × (local rows). Collective.
void add_outer_product(const Partition& rows, double alpha, ConstView a, ConstView b, double beta, View out);

/// The bytes of one such matrix on the rank with the most rows.
inline double dense_bytes(const Partition& rows) { return 8.0 * rows.size() * rows.largest_count(); }

}  // namespace cosaddle
