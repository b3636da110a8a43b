#pragma once
// Dense symmetric matrices as PETSc vectors, so that the general methods can work on them.

#include <cosaddle/saddle/proximal.hpp>

#include "spectral/dense_symmetric.hpp"

namespace cosaddle {

/// Refuses a job that has no room for `copies` of the matrix, or more entries than a PETSc vector can index.
void require_room_for_flat_matrices(const Partition& rows, double copies, std::string_view purpose);

/// A vector with a copy of this rank's stored entries. Collective.
Vector flatten(MPI_Comm comm, std::span<const double> values);

/// The indicator of {W ⪰ 0, tr W ≤ max_trace}, by an exact distributed projection.
class PsdMap final : public ProximalMap {
 public:
  PsdMap(const Partition& rows, double max_trace) : scratch_(rows), max_trace_(max_trace), factor_(rows.count(), 0) {}

  void apply(Vec centre, Vec gradient, double step, Vec out) const override;
  /// U, where the last result was U Uᵀ.
  const Dense& last_factor() const { return factor_; }

 private:
  mutable DenseSymmetric scratch_;
  double max_trace_;
  mutable Dense factor_;
};

}  // namespace cosaddle
