#pragma once

#include <memory>

#include "saddle/constrained/primal_metric.hpp"

namespace cosaddle {

/// The step of y is M⁻¹ (A x − z). It is stable if M ⪰ K = A T Aᵀ + S, where T and S are the steps of x and z.
/// Everything here is collective.
class DualMetric {
 public:
  virtual ~DualMetric() = default;

  /// Makes M anew for these steps.
  virtual void update(const PrimalMetric& primal) = 0;
  /// out ← M⁻¹ residual
  virtual void solve(Vec residual, Vec out) const = 0;
  /// √(moveᵀ M move)
  virtual double length_of(Vec move) const = 0;
};

/// M = K where its Cholesky factor is small enough for each rank to keep one. Otherwise M is diagonal, which takes
/// several times the iterations and no memory. It borrows the constraints.
std::unique_ptr<DualMetric> make_dual_metric(const Constraints& constraints, const PrimalMetric& primal);

}  // namespace cosaddle
