#pragma once

#include <cosaddle/parallel/handle.hpp>
#include <cosaddle/saddle/problem.hpp>

namespace cosaddle {

/// Estimates ℓ* = min_Θ ℓ by accelerated projected gradient steps. Its parameter is that number, as a vector.
class LeastLossLearner final : public Learner {
 public:
  /// With `restart`, the momentum starts again whenever the loss rises.
  LeastLossLearner(const PessimisticProblem& problem, Vec theta, bool restart);

  void advance() override;
  Parameter parameter() const override { return {as_vector_}; }
  /// The length of the last gradient step.
  double residual() const override { return residual_; }
  double loss() const { return loss_; }

 private:
  PessimisticProblem problem_;
  bool restart_;
  Vector now_;
  Vector before_;
  Vector ahead_;
  Vector slope_;
  Vector as_vector_;
  double loss_;
  double residual_;
  double steps_ = 0;
};

}  // namespace cosaddle
