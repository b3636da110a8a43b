#pragma once

#include "spectral/dense.hpp"

namespace cosaddle {

/// The pseudo-inverse of a small positive semidefinite matrix that every rank holds, such as that of normal equations.
/// Its rank is judged after equilibration, so the unknowns may be in any units.
class LeastNormSolver {
 public:
  /// Reads the lower triangle. Collective.
  LeastNormSolver(MPI_Comm comm, ConstView lower);

  /// right ← A⁺ right, for a right-hand side in A's range.
  void solve(std::span<double> right) const;

 private:
  Dense root_;        // R, where R Rᵀ is a generalised inverse of A.
  Dense null_space_;  // Orthonormal.
};

}  // namespace cosaddle
