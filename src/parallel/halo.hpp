#pragma once

#include <span>
#include <vector>

#include "parallel/exchange.hpp"

namespace cosaddle {

/// The rows of other ranks that this rank refers to: its ghosts. A row is `width` consecutive floats or doubles.
/// PETSc's star forest does this too, but cannot add floats in a double-precision build. Everything here is collective.
class Halo {
 public:
  Halo() = default;
  /// `ghosts` are global rows, in order.
  Halo(const Partition& rows, std::span<const PetscInt> ghosts);

  /// Copies each ghost's row from its owner.
  template <class Scalar>
  void fetch(const Scalar* owned, std::ptrdiff_t width, Scalar* ghosts) const;
  /// Adds each ghost's row to its owner's.
  template <class Scalar>
  void add_to_owners(const Scalar* ghosts, std::ptrdiff_t width, Scalar* owned) const;

 private:
  MPI_Comm comm_ = MPI_COMM_NULL;
  std::vector<Transfer> borrowed_;   // Of the ghosts.
  std::vector<Transfer> lent_;       // Of lent_rows_.
  std::vector<PetscInt> lent_rows_;  // The local rows that are ghosts elsewhere, rank by rank.
};

}  // namespace cosaddle
