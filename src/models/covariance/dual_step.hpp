#pragma once
// One step of projected ascent on the dual:  W⁺ = Π₊(Y − t (Θ(Y) − εI)),  from  Y = W + β (W − W_previous).
// The estimate must hold Θ(Y), and receives W⁺. Everything here is collective.

#include "models/covariance/estimate.hpp"
#include "spectral/subspace.hpp"

namespace cosaddle {

struct DualMove {
  double length;     ///< ‖W⁺ − Y‖
  double alignment;  ///< ⟨W⁺ − Y, W⁺ − W⟩. When it is negative, the momentum has overshot.
};

/// Projects by a full eigendecomposition. Needs dense storage, and leaves Θ undefined.
DualMove exact_dual_step(Estimate& estimate, double momentum, double step);

/// Projects within a subspace that follows W's eigenvectors, by one Rayleigh-Ritz step for each step of the ascent.
/// The subspace contains both multipliers, so Y is a small matrix in its coordinates.
class TrackedDualStep {
 public:
  explicit TrackedDualStep(const Estimate& estimate);

  DualMove take(Estimate& estimate, double momentum, double step);
  /// Adds these and some random directions, and watches more of the spectrum from now on. Forgets W_previous.
  void widen(const Estimate& estimate, const Dense& suspects);

  PetscInt width() const { return space_.width(); }

 private:
  void add_random_directions(const Estimate& estimate);

  Subspace space_;
  Dense now_;           // W = now nowᵀ, in the subspace's coordinates.
  Dense before_;        // W_previous, likewise.
  PetscInt guard_ = 8;  // How many vectors to watch beyond W's rank.
  std::uint64_t draws_ = 0;
};

}  // namespace cosaddle
