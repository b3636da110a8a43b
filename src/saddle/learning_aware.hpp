#pragma once

#include "saddle/backtracking_method.hpp"

namespace cosaddle {

/// Algorithm 3. With a known parameter and a strongly convex f it is Algorithm 2.
class LearningAware final : public BacktrackingMethod {
 public:
  LearningAware(const SaddleProblem& problem, Learner& learner, Vec x, Vec y, const Backtracking& options,
                int inner_steps, double strong_convexity);

  void step() override;

 private:
  TestTerms attempt(const Steps& steps) override;
  void shift_momentum() override;
  void reset_momentum() override;
  void remember_parameter();

  int inner_steps_;
  Vector dual_before_;  // ∇_yΦ(x_{k−1}, y_{k−1}; θ_{k−1})
  Vector dual_now_;     // ∇_yΦ(x_k, y_k; θ_k)
  Vector dual_next_;    // ∇_yΦ(x_{k+1}, y_{k+1}; θ_{k+1})
  Vector primal_next_;  // ∇ₓΦ(x_{k+1}, y_{k+1}; θ_{k+1})
  Vector old_vector_;   // θ_k, for the β term alone.
  Matrix old_matrix_;
};

}  // namespace cosaddle
