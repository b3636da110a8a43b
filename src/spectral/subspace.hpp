#pragma once

#include "spectral/block.hpp"
#include "spectral/eigenpairs.hpp"

namespace cosaddle {

/// This rank's rows of random columns that do not depend on the rank count.
Dense random_columns(const Partition& rows, PetscInt count, std::uint64_t seed);

/// A search space for a few extreme eigenvectors, as in LOBPCG, but the operator may change between steps.
///
/// Its orthonormal basis is [X | P | R]: the current vectors, the directions back to the previous ones, and residuals.
/// A step is expand(), a small eigenproblem of the caller's choosing, and contract(). Everything here is collective.
class Subspace {
 public:
  explicit Subspace(const Partition& rows);

  /// The columns of X.
  PetscInt width() const { return width_; }

  /// Drops P, and adds to X what is new in these columns.
  void append(ConstView columns);

  /// Adds the residuals of X under A as R, and returns SᵀAS for the whole basis S.
  Dense expand(const BlockOperator& matrix);

  /// Given the eigenvectors of a matrix in the coordinates of S, makes the first `width` the new X, and chooses P so
  /// that the first `remembered` columns of the old X stay in the span. P also takes the last `opposite` eigenvectors:
  /// left out, a market factor's huge eigenvalue would swamp every residual. Returns the new basis in the old
  /// coordinates.
  Dense contract(const Dense& eigenvectors, PetscInt width, PetscInt remembered, PetscInt opposite);

  /// This rank's rows of [X | P] coordinates. Coordinates left off the end count as zero.
  Dense combine(ConstView coordinates) const;
  /// [X | P]ᵀ columns
  Dense coordinates_of(ConstView columns) const;

 private:
  void orthonormalise_residuals();

  MPI_Comm comm_;
  PetscInt width_ = 0;
  Block basis_;      // [X | P]
  Block residuals_;  // R
  Block image_;
  Block spare_;
};

}  // namespace cosaddle
