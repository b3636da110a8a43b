#pragma once

#include <petscvec.h>

#include <memory>

namespace cosaddle {

/// One rank's share of a number: the number is the sum of all ranks' `sum` plus the greatest of their `largest`.
/// Shares let a method finish all its norms and inner products in one reduction.
struct Share {
  double sum = 0;
  double largest = 0;
};

/// A closed convex function f, given by its proximal map in a Bregman distance D. Override the first three functions
/// for a distance other than ½‖a − b‖². D must be 1-strongly convex in the norm whose dual is dual_norm_squared.
class ProximalMap {
 public:
  virtual ~ProximalMap() = default;

  /// out ← argmin f(x) + ⟨gradient, x⟩ + D(x, centre) / step. Collective. `out` is neither of the other vectors.
  virtual void apply(Vec centre, Vec gradient, double step, Vec out) const = 0;
  /// This rank's part of the sum D(a, b). Must not communicate.
  virtual double distance(Vec a, Vec b) const;
  /// This rank's share of ‖gradient‖²_*. Must not communicate.
  virtual Share dual_norm_squared(Vec gradient) const;
  /// The map of the same f with which to measure residuals. Override it if D can be tiny far from a solution, as the
  /// entropy is near any vertex. Must not communicate.
  virtual const ProximalMap& for_residual() const { return *this; }
};

using Proximal = std::shared_ptr<const ProximalMap>;

// The makers below are not collective, and throw InputError for an empty set.

/// Every entry in [lower, upper]. Either may be infinite.
Proximal box(double lower, double upper);
/// ‖x‖₂ ≤ radius.
Proximal euclidean_ball(double radius);
/// x ≥ 0 and Σx = 1, in the Euclidean distance.
Proximal simplex();
/// x ≥ 0 and Σx = 1, in the entropy distance, whose norm is ℓ₁. The starting point must be positive.
Proximal entropy_simplex();

}  // namespace cosaddle
