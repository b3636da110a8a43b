#pragma once

#include "models/learning/dual_point.hpp"

namespace cosaddle {

/// The eigenvectors of W − tA within a subspace, where A = Θ − εI, with the largest eigenvalue first.
struct SubspaceStep {
  Dense vectors;                   ///< This rank's rows: W⁺'s eigenvectors, and then the guards.
  std::vector<double> multiplier;  ///< W⁺'s eigenvalues, which are the positive ones.
  std::vector<double> heights;     ///< vᵀAv for each vector: how far it is above the floor.
  std::vector<double> residuals;   ///< The length of the part of A v outside the subspace.
  /// ‖W⁺ − W‖ / t, together with all that a step outside the subspace could turn W⁺'s eigenvectors by.
  double length = 0;

  std::ptrdiff_t rank() const { return std::ssize(multiplier); }
};

/// One step of projected ascent,  W⁺ = Π₊(W − t (Θ − εI)),  by the Rayleigh-Ritz method in double precision. `basis` is
/// orthonormal and spans W's range. Θ must be the point's own. Collective.
SubspaceStep step_in_subspace(const DualPoint& point, const Dense& basis, double step);

}  // namespace cosaddle
