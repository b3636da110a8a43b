// Algorithm 1: constant steps, and both momentum gradients at the current θ.
#include <cmath>
#include <numbers>

#include "parallel/entries.hpp"
#include "parallel/validate.hpp"
#include "saddle/method_base.hpp"

namespace cosaddle {
namespace {

class Naive final : public MethodBase {
 public:
  Naive(const SaddleProblem& problem, Learner& learner, Vec x, Vec y, const ConstantSteps& steps)
      : MethodBase(problem, learner, x, y), x_before_(copy_of(x)), y_before_(copy_of(y)), dual_before_(zeros_like(y)) {
    const Lipschitz& l = steps.lipschitz;
    validate(l);
    require(steps.dual_step > 0, "dual_step", steps.dual_step, "positive");
    // 1/τ = L_yx²/α + L_xx and 1/σ = α + β + 2 L_yy²/β, which is least at β = √2 L_yy.
    const double alpha = 1 / steps.dual_step;
    tau_ = 1 / (l.yx * l.yx / alpha + l.xx);
    sigma_ = 1 / (alpha + 2 * std::numbers::sqrt2 * l.yy);
  }

  void step() override {
    const Parameter theta = learner_.parameter();
    // y⁺ = prox_h(y, 2 ∇_yΦ(x_k, y_k; θ_k) − ∇_yΦ(x_{k−1}, y_{k−1}; θ_k))
    problem_.gradient_y(x().value, y().value, theta, y().slope);
    problem_.gradient_y(x_before_, y_before_, theta, dual_before_);
    check(VecAYPX(y().slope, -2, dual_before_));
    y().propose(y().slope, sigma_);
    // x⁺ = prox_f(x, ∇ₓΦ(x_k, y⁺; θ_k))
    problem_.gradient_x(x().value, y().trial, theta, x().slope);
    x().propose(x().slope, tau_);

    check(VecCopy(x().value, x_before_));
    check(VecCopy(y().value, y_before_));
    accept(1);
    ++primal_steps_;
    learner_.advance();
  }

 private:
  Vector x_before_;
  Vector y_before_;
  Vector dual_before_;
  double tau_;
  double sigma_;
};

}  // namespace

std::unique_ptr<Method> make_naive(const SaddleProblem& problem, Learner& learner, Vec x, Vec y,
                                   const ConstantSteps& steps) {
  return std::make_unique<Naive>(problem, learner, x, y, steps);
}

}  // namespace cosaddle
