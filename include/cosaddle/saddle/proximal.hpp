#pragma once

#include <petscvec.h>

#include <memory>
#include <vector>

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

// The makers below throw InputError for an empty set, and are not collective unless they say so.

/// Every entry in [lower, upper]. Either may be infinite.
Proximal box(double lower, double upper);
/// ‖x‖₂ ≤ radius.
Proximal euclidean_ball(double radius);
/// x ≥ 0 and Σx = 1, in the Euclidean distance.
Proximal simplex();
/// x ≥ 0 and Σx = 1, in the entropy distance, whose norm is ℓ₁. The starting point must be positive.
Proximal entropy_simplex();
/// f = 0.
Proximal unconstrained();
/// Each entry between its own bounds, which are laid out like x and are copied. Collective.
Proximal entrywise_box(Vec lower, Vec upper);
/// f = weight ‖x‖₁.
Proximal l1_norm(double weight);
/// f = Σ weightsᵢ |xᵢ|. The weights are laid out like x, and are copied. Collective.
Proximal weighted_l1_norm(Vec weights);
/// 0 ≤ x ≤ cap and Σx = total. Its `apply` throws InputError if x has too few entries for that.
Proximal capped_simplex(double cap, double total = 1);
/// x = (t, u) with ‖u‖₂ ≤ t, where t is the first entry of the whole vector.
Proximal second_order_cone();
/// The symmetric matrices with no eigenvalue below `floor`. x holds the n² entries row by row, split anywhere, and
/// `apply` throws InputError if its length is no square. Each step takes a distributed eigendecomposition.
Proximal eigenvalue_floor(double floor);

/// One part of a product.
struct ProximalBlock {
  Proximal map;
  PetscInt local_size = 0;  ///< How many of this rank's entries it has, which may be none.
};

/// f(x) = Σ f_b(x_b). A rank's entries are its part of the first block, then its part of the second, and so on.
/// Collective.
Proximal product_of(MPI_Comm comm, const std::vector<ProximalBlock>& blocks);

}  // namespace cosaddle
