#pragma once

#include "saddle/learning_aware.hpp"

namespace cosaddle {

/// Algorithm 2. Its test is E_k with c_α = 1 and c_β = 0, so it is the learning-aware step on a problem with no
/// unknown.
class PrimalDualLearner final : public Learner, public ScaleAware {
 public:
  PrimalDualLearner(const LearningProblem& problem, Vec theta, Vec w, const Backtracking& steps);

  void advance() override { method_.step(); }
  Parameter parameter() const override { return {method_.last().x}; }
  double residual() const override { return method_.residual(); }
  Verdict test(double tolerance) const override { return method_.test(tolerance); }
  void fit_first_step() { method_.fit_first_step(); }
  Vec multiplier() const { return method_.last().y; }

 private:
  KnownParameter nothing_;
  LearningAware method_;
};

}  // namespace cosaddle
