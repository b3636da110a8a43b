// The misspecified variational-inequality method: a look-ahead step, then the real one, both on the current θ.
#include "parallel/entries.hpp"
#include "parallel/validate.hpp"
#include "saddle/method_base.hpp"

namespace cosaddle {
namespace {

class Extragradient final : public MethodBase {
 public:
  Extragradient(const SaddleProblem& problem, Learner& learner, Vec x, Vec y, const ConstantSteps& steps)
      : MethodBase(problem, learner, x, y) {
    const Lipschitz& l = steps.lipschitz;
    validate(l);
    require(steps.dual_step > 0, "dual_step", steps.dual_step, "positive");
    // The scaled operator's constant is the norm of [τ L_xx, √(τσ) L_yx; √(τσ) L_yx, σ L_yy], which is at most c when
    // (c − τ L_xx)(c − σ L_yy) ≥ τσ L_yx².
    constexpr double kContraction = 0.95;
    sigma_ = 1 / (1 / steps.dual_step + 2 * l.yy);
    tau_ = kContraction / (l.xx + sigma_ * l.yx * l.yx / (kContraction - sigma_ * l.yy));
  }

  void step() override {
    propose_with_slopes_at(&Variable::value);
    propose_with_slopes_at(&Variable::trial);
    accept(1);
    ++primal_steps_;
    learner_.advance();
  }

 private:
  void propose_with_slopes_at(Field field) {
    find_slopes(point(field));
    x().propose(x().slope, tau_);
    y().propose(y().slope, sigma_);
  }

  double tau_;
  double sigma_;
};

}  // namespace

std::unique_ptr<Method> make_extragradient(const SaddleProblem& problem, Learner& learner, Vec x, Vec y,
                                           const ConstantSteps& steps) {
  return std::make_unique<Extragradient>(problem, learner, x, y, steps);
}

}  // namespace cosaddle
