#pragma once

#include "spectral/eigenpairs.hpp"

namespace cosaddle {

/// Knyazev's (2001) locally optimal block conjugate gradients, without a preconditioner, for the largest eigenvalues of
/// a symmetric operator A. A step takes the best Ritz vectors X from the span of the last ones, their residuals R, and
/// the directions P back to the ones before. Everything here is collective.
class Lobpcg {
 public:
  /// `opposite` Ritz vectors from the other end of the spectrum stay in the span too. Left out, a market factor's huge
  /// eigenvalue would swamp every residual.
  Lobpcg(MPI_Comm comm, BlockOperator matrix, Dense start, std::ptrdiff_t opposite = 0);

  struct Step {
    double value_before;     ///< xᵀAx for the first vector, before the step,
    double residual_before;  ///< and the length of its residual.
    double value;            ///< The largest Ritz value now.
  };
  Step step();

  /// This rank's rows of X, largest value first.
  ConstView vectors() const { return basis_.view().column_range(0, width_); }

 private:
  Dense image_of(ConstView columns) const;
  Dense next_basis(const Dense& ritz_vectors) const;

  MPI_Comm comm_;
  BlockOperator matrix_;
  Dense basis_;  // [X | P | opposite], orthonormal
  Dense image_;  // A times that
  std::ptrdiff_t width_;
  std::ptrdiff_t opposite_;
};

}  // namespace cosaddle
