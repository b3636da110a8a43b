#pragma once

#include "models/learning/spectrum_ends.hpp"
#include "models/learning/subspace_step.hpp"

namespace cosaddle {

/// An approximate inverse of the Hessian of  f(U) = ¼ ‖soft(T + U Uᵀ) − εI‖²  at U = V √Λ.
///
/// With A = Θ − εI, and M the mask of Θ's nonzeros, the Hessian takes D to  A D + (M ∘ (U Dᵀ + D Uᵀ)) U.  Turning
/// column j towards a unit vector v_k so meets a curvature of about
///
///     v_kᵀ A v_k + ρ_kj (λ_k + λ_j),    where  ρ_kj = (v_k ∘ v_k)ᵀ M (v_j ∘ v_j)
///
/// is the share of v_k v_jᵀ that lies on the mask. These range over six orders of magnitude. They are used as a
/// diagonal for V, the guards and the dominant vectors, and one typical value serves all other directions. Everything
/// here is collective.
class FactorPreconditioner {
 public:
  FactorPreconditioner(const SymmetricMatrix& theta, const SubspaceStep& step, const SpectrumEnds& ends);

  SingleDense apply(const SingleDense& gradient) const;

 private:
  MPI_Comm comm_;
  SingleDense basis_;              // [V | X | Q]
  std::vector<float> bulk_scale_;  // For each column of U, the inverse of the typical curvature,
  SingleDense scale_;              // and of that along each basis vector.
  std::ptrdiff_t leading_ = 0;     // For so many basis vectors,
  Dense leading_factor_;           // the Cholesky factor of the whole Hessian takes the diagonal's place.
};

}  // namespace cosaddle
