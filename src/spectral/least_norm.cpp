#include "spectral/least_norm.hpp"

#include <cmath>

#include "spectral/eigenpairs.hpp"

namespace cosaddle {

// With S A S = V Λ Vᵀ and a unit diagonal, S V Λ⁺ Vᵀ S is a generalised inverse of A, and S V's other columns span A's
// null space.
LeastNormSolver::LeastNormSolver(MPI_Comm comm, ConstView lower) {
  constexpr double kRoundOff = 1e-12;  // Of the largest eigenvalue. Summing a million terms leaves about a tenth of it.
  const std::ptrdiff_t size = lower.rows;
  std::vector<double> scales(size);
  for (std::ptrdiff_t k = 0; k < size; ++k) scales[k] = lower(k, k) > 0 ? 1 / std::sqrt(lower(k, k)) : 1;
  Dense vectors(size, size);
  for (std::ptrdiff_t j = 0; j < size; ++j) {
    for (std::ptrdiff_t i = j; i < size; ++i) vectors(i, j) = vectors(j, i) = scales[i] * lower(i, j) * scales[j];
  }
  const std::vector<double> values = diagonalise_everywhere(comm, vectors);
  const auto rank = std::ranges::count_if(values, [&](double value) { return value > kRoundOff * values[0]; });
  for (std::ptrdiff_t j = 0; j < size; ++j) {
    for (std::ptrdiff_t i = 0; i < size; ++i) {
      // Round-off in an unknown that has no part in a dependence would count for much if its unit were large.
      const bool is_noise = j >= rank && std::abs(vectors(i, j)) < kRoundOff;
      vectors(i, j) *= is_noise ? 0 : scales[i] / (j < rank ? std::sqrt(values[j]) : 1);
    }
  }
  root_ = Dense(vectors.view().column_range(0, rank));
  null_space_ = rank < size ? orthonormal_span(vectors.view().column_range(rank, size - rank)) : Dense(size, 0);
}

void LeastNormSolver::solve(std::span<double> right) const {
  const View x = as_column(right);
  copy(product(Form::ab, root_, product(Form::at_b, root_, x)), x);
  multiply(Form::ab, -1, null_space_, product(Form::at_b, null_space_, x), 1, x);
}

}  // namespace cosaddle
