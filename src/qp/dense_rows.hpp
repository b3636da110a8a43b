#pragma once

#include "qp/columns.hpp"
#include "spectral/dense.hpp"

namespace cosaddle::qp {

/// E = [A, −I] for rows that are mostly full, in a form for BLAS. A rank's part of z = (x, s) is its part of x and then
/// its share of the slacks, as in a Polytope. Everything here is collective.
class DenseRows {
 public:
  explicit DenseRows(const Columns& columns);

  const Partition& slacks() const { return slacks_; }
  /// E z
  std::vector<double> multiply(std::span<const double> z) const;
  /// Eᵀ y. Not collective.
  std::vector<double> multiply_transposed(std::span<const double> y) const;

  /// Factorises E D Eᵀ on rank 0, for a diagonal D ≥ 0. False if that has a NaN.
  bool factorise(std::span<const double> weights);
  /// right ← (E D Eᵀ)⁻¹ right
  void solve(std::span<double> right) const;

 private:
  Dense local_gram(std::span<const double> weights) const;

  Partition slacks_;
  Dense matrix_;  // A
  Dense factor_;
};

}  // namespace cosaddle::qp
