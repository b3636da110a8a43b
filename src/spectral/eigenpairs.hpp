#pragma once
// Eigenpairs and the projections built on them. Everything here is collective.

#include <functional>
#include <limits>

#include "spectral/symmetric_matrix.hpp"

namespace cosaddle {

/// Below this size, a full decomposition is as quick as Krylov steps.
constexpr PetscInt kSmallestForKrylov = 256;

/// out ← A in, on this rank's rows of a block of columns.
using BlockOperator = std::function<void(ConstView in, View out)>;

/// A part of the spectrum.
struct Interval {
  double lowest;
  double highest;
};

struct Eigenpairs {
  std::vector<double> values;  ///< Largest first, on every rank.
  Dense vectors;               ///< This rank's rows.

  /// V √max(Λ, 0)
  Dense root() const;
};

/// Replaces a symmetric matrix that every rank holds by its eigenvectors, the very same on every rank, and returns the
/// eigenvalues. Largest first.
std::vector<double> diagonalise_everywhere(MPI_Comm comm, Dense& symmetric);

/// Every eigenvalue, largest first, by a full decomposition.
std::vector<double> eigenvalues(const SymmetricMatrix& matrix);

/// The least eigenvalue of a matrix whose diagonal entries are about `unit`.
double lowest_eigenvalue(const SymmetricMatrix& matrix, double unit);

/// The `count` largest, by a full decomposition.
Eigenpairs leading_eigenpairs(const SymmetricMatrix& matrix, PetscInt count);

/// The `count` largest, by SLEPc, to a residual of `tolerance`. Its options prefix is "factors_".
Eigenpairs leading_eigenpairs(const Partition& rows, const BlockOperator& matrix, PetscInt count, double tolerance);

/// U such that U Uᵀ is the nearest positive semidefinite matrix with a trace of at most `max_trace`.
Dense project_psd(const SymmetricMatrix& matrix, double max_trace = std::numeric_limits<double>::infinity());

}  // namespace cosaddle
