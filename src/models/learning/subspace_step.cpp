#include "models/learning/subspace_step.hpp"

#include <algorithm>
#include <cmath>

#include "parallel/collective.hpp"
#include "parallel/profile.hpp"
#include "spectral/eigenpairs.hpp"

namespace cosaddle {

SubspaceStep step_in_subspace(const DualPoint& point, const Dense& basis, double step) {
  constexpr double kRoundOff = 1e-13;  // An eigenvalue of W this small, in T's units, is zero.
  const Event event("SubspaceStep");
  MPI_Comm comm = point.target().rows.comm();
  const std::ptrdiff_t size = basis.columns();

  // In the basis B:  E = BᵀΘB  and  W = C Cᵀ.  What is left of ΘB is  R = ΘB − B E.
  Dense outside(basis.rows(), size);
  point.theta().multiply_block(basis, outside);
  Dense small = inner_products(comm, basis, outside);
  multiply(Form::ab, -1, basis, small, 1, outside);
  const Dense coordinates = inner_products(comm, basis, point.factor());

  for (std::ptrdiff_t k = 0; k < size; ++k) small(k, k) -= point.target().floor;
  multiply(Form::a_bt, 1, coordinates, coordinates, -step, small);
  const std::vector<double> values = diagonalise_everywhere(comm, small);
  SubspaceStep result{.vectors = product(Form::ab, basis, small), .multiplier = values};
  std::erase_if(result.multiplier, [](double value) { return !(value > kRoundOff); });

  // From here on, in the coordinates of the eigenvectors, where W⁺ is diagonal.
  const Dense rotated = product(Form::at_b, small, coordinates);
  Dense change = product(Form::a_bt, rotated, rotated);
  for (std::ptrdiff_t k = 0; k < size; ++k) {
    result.heights.push_back((change(k, k) - values[k]) / step);
    if (k < result.rank()) change(k, k) -= values[k];
  }
  outside = product(Form::ab, outside, small);
  for (std::ptrdiff_t k = 0; k < size; ++k)
    result.residuals.push_back(dot(outside.view().column(k), outside.view().column(k)));
  sum_all(comm, result.residuals);

  // A projection is nonexpansive, so the blocks R and Rᵀ that the subspace leaves out move W⁺ by t √2 ‖R‖ at most.
  double square = dot(change.entries(), change.entries()) / (step * step);
  for (std::ptrdiff_t k = 0; k < result.rank(); ++k) square += 2 * result.residuals[k];
  for (double& residual : result.residuals) residual = std::sqrt(residual);
  // Ranks may round their own copies of small products differently, and these numbers decide branches.
  result.length = std::sqrt(square);
  broadcast_value(comm, result.length);
  broadcast_bytes(comm, std::as_writable_bytes(std::span(result.heights)));
  return result;
}

}  // namespace cosaddle
