#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

namespace cosaddle {

/// The step and the momentum of the accelerated dual ascent, whose gradient has the Lipschitz constant 1.
class DualPace {
 public:
  /// Steps up to 4/3 are stable near the solution, whatever the momentum. Without a penalty, a step of 1 is
  /// exact.
  explicit DualPace(bool has_penalty) : step_(has_penalty ? 1.3 : 1) {}

  double step() const { return step_; }
  double momentum() const { return momentum_; }

  void update(double residual, bool overshot) {
    // A long stall drops back to the step for which convergence is proved.
    stalled_ = residual < least_ ? 0 : stalled_ + 1;
    least_ = std::min(least_, residual);
    if (stalled_ >= kLongestStall && step_ > 1) {
      step_ = 1;
      overshot = true;
    }
    // Nesterov's sequence starts again when it overshoots, and after each tenfold fall: on a well-conditioned problem
    // it would otherwise grow well past the best momentum before any overshoot shows.
    at_restart_ = std::max(at_restart_, residual);
    if (overshot || residual < at_restart_ / 10) {
      pace_ = overshot ? 1 : 2;
      at_restart_ = residual;
    }
    const double next = (1 + std::sqrt(1 + 4 * pace_ * pace_)) / 2;
    momentum_ = (pace_ - 1) / next;
    pace_ = next;
  }

 private:
  static constexpr int kLongestStall = 30;
  double step_;
  double momentum_ = 0;
  double pace_ = 1;
  double at_restart_ = 0;
  double least_ = std::numeric_limits<double>::infinity();
  int stalled_ = 0;
};

}  // namespace cosaddle
