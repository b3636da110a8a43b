#pragma once

#include "saddle/constrained/hessian_probe.hpp"

namespace cosaddle {

/// A diagonal L with dᵀ H d ≤ dᵀ L d along the moves d of a run, where H is g's Hessian. It is an estimate of H's
/// diagonal, times one factor that backtracking finds. Everything here is collective. It borrows the map.
class Curvature {
 public:
  /// `given` may be null. Throws InputError for an entry that is negative or not finite.
  Curvature(const ProximalMap& f, Vec like_x, Vec given);

  /// The gradient before and after a trial move from `from` to `to`.
  struct Secant {
    Vec from;
    Vec to;
    Vec gradient_from;
    Vec gradient_to;
  };

  /// Whether L held along the move. If not it is raised, so that `steps`, the trial's, shorten by a bounded factor.
  /// The next trial's inverse steps hold L times `share`.
  bool admits(const Secant& secant, Vec steps, double share);
  /// At a restart L falls towards what the last run has seen, since curvature may vanish on the way, as that of eˣ
  /// does.
  void relax();
  /// Lowers the entries that lie far above a probe of the Hessian. Returns whether there were any.
  bool forget_stale(HessianProbe probe);
  Vec bound() const { return bound_; }

 private:
  bool has_stale(const HessianProbe& probe) const;
  void set_bound();

  const ProximalMap& f_;
  Vector diagonal_;
  Vector seen_;  // The greatest lower bounds on the diagonal since the last restart.
  Vector bound_;
  double factor_ = 1;
};

}  // namespace cosaddle
