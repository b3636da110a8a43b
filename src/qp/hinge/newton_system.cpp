#include "qp/hinge/newton_system.hpp"

#include <array>

#include "parallel/collective.hpp"

namespace cosaddle::qp::hinge {

bool RootCholesky::factorise(const Dense& matrix) {
  constexpr std::array kShifts{4e-16, 1e-14, 1e-12, 1e-9, 1e-6};  // Of each diagonal entry, from its last digits on.
  bool succeeded = false;
  for (std::size_t k = 0; is_root(comm_) && !succeeded && k < kShifts.size(); ++k) {
    factor_ = matrix;
    for (std::ptrdiff_t i = 0; i < matrix.rows(); ++i) factor_(i, i) *= 1 + kShifts[k];
    succeeded = is_positive_definite(factor_);
  }
  return any_rank(comm_, succeeded);
}

void RootCholesky::solve(std::span<double> right) const {
  if (is_root(comm_)) solve_by_cholesky(factor_, right);
  broadcast_bytes(comm_, std::as_writable_bytes(right));
}

}  // namespace cosaddle::qp::hinge
