#pragma once

#include <limits>

#include "models/learning/dual_point.hpp"

namespace cosaddle {

/// The step t of projected ascent on the dual, whose gradient εI − Θ has the Lipschitz constant 1. Steps up to 4/3 are
/// stable near the solution, whatever the momentum. Without a penalty, a step of 1 is exact.
inline double dual_step_for(const Target& target) { return target.penalty > 0 ? 1.3 : 1; }

/// Nesterov's momentum β, with O'Donoghue and Candès's (2015) adaptive restarts.
class MomentumSchedule {
 public:
  explicit MomentumSchedule(double step) : step_(step) {}

  double step() const { return step_; }
  double momentum() const { return momentum_; }
  void update(double residual, bool overshot);

 private:
  double step_;
  double momentum_ = 0;
  double sequence_ = 1;  // t_k, with β = (t_k − 1) / t_{k+1}
  double at_restart_ = 0;
  double least_ = std::numeric_limits<double>::infinity();
  int stalled_ = 0;
};

/// Accelerated projected ascent:  W⁺ = Π₊(Y − t (Θ(Y) − εI)),  from  Y = W + β (W − W_previous).  Each projection is a
/// full eigendecomposition, so this is for small problems and for multipliers of high rank. Everything here is
/// collective.
class ExactAscent {
 public:
  /// Takes up dense storage.
  explicit ExactAscent(DualPoint& point);

  /// Moves the point, leaves Θ(Y) for the next step in its Θ, and returns ‖W⁺ − Y‖ / (t ‖Θ‖).
  double step();
  /// Θ ← Θ(Y), after something else has written over it.
  void restore_theta();

 private:
  DualPoint& point_;
  MomentumSchedule schedule_;
  std::vector<double> now_;     // W
  std::vector<double> before_;  // W_previous
  double size_ = 0;             // ‖Θ‖
};

}  // namespace cosaddle
