#pragma once

#include "qp/polytope.hpp"
#include "spectral/dense.hpp"

namespace cosaddle::qp {

/// Solves  E D Eᵀ v = right  for a diagonal D ≥ 0, also when the rows are dependent. Everything here is collective.
///
/// A few hundred rows are factorised on rank 0. More are solved by conjugate gradients, which never form the matrix,
/// with that factorisation of the hardest rows and the diagonal of the others as the preconditioner.
class NormalEquations {
 public:
  /// Borrows the polytope. Once `give_up` is true, a solution is only a rough guess.
  NormalEquations(const Polytope& polytope, std::vector<double> weights, GiveUp give_up = {});

  /// Conjugate gradients stop once the residual has fallen by `reduction`.
  std::vector<double> solve(std::span<const double> right, double reduction) const;

 private:
  void choose_factorised_rows();
  Dense scaled_gram() const;
  void factorise();
  std::vector<double> multiply(std::span<const double> v) const;
  std::vector<double> precondition(std::span<const double> right) const;

  const Polytope& polytope_;
  GiveUp give_up_;
  std::vector<double> weights_;   // D
  std::vector<double> diagonal_;  // Of E D Eᵀ, with ones for zeros.
  std::vector<int> factorised_rows_;
  Dense factor_;  // On rank 0: of those rows, scaled to a unit diagonal.
};

}  // namespace cosaddle::qp
