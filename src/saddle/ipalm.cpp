// The inexact parametric augmented Lagrangian method. For a Φ that is linear in y, the augmented Lagrangian is
//   L(x) = max_v Φ(x, v; θ) − h(v) − D(v, y)/ρ,   with   ∇L(x) = ∇ₓΦ(x, v(x); θ),
// and the maximiser v(x) is also the next multiplier.
#include <algorithm>
#include <cmath>

#include "parallel/collective.hpp"
#include "parallel/entries.hpp"
#include "parallel/validate.hpp"
#include "saddle/method_base.hpp"

namespace cosaddle {
namespace {

class Ipalm final : public MethodBase {
 public:
  Ipalm(const SaddleProblem& problem, Learner& learner, Vec x, Vec y, const IpalmOptions& options)
      : MethodBase(problem, learner, x, y),
        options_(options),
        penalty_(options.penalty),
        leader_(zeros_like(x)),
        probe_(zeros_like(x)),
        scratch_(zeros_like(x)) {
    validate(options.lipschitz);
    require_set(problem.linear_in_y, "for IPALM, linear_in_y");
    require(options.penalty > 0, "penalty", options.penalty, "positive");
    require(options.penalty_growth >= 1, "penalty_growth", options.penalty_growth, "at least 1");
    require(options.max_penalty >= options.penalty, "max_penalty", options.max_penalty, "at least the penalty");
    require(options.max_inner_steps >= 1, "max_inner_steps", options.max_inner_steps, "at least 1");
  }

  void step() override {
    minimise_lagrangian();
    propose_multiplier(x().trial);
    accept(penalty_);
    penalty_ = std::min(penalty_ * options_.penalty_growth, options_.max_penalty);
    learner_.advance();
  }

 private:
  void propose_multiplier(Vec at) {
    problem_.gradient_y(at, y().value, learner_.parameter(), y().slope);
    check(VecScale(y().slope, -1));
    y().propose(y().slope, penalty_);
  }

  // Accelerated proximal gradient steps in the form with two sequences. Gradients are taken between them and never
  // outside f's domain, as distances such as the entropy require.
  void minimise_lagrangian() {
    constexpr double kRoundOff = 1e-15;  // A step this short cannot be reduced by any factor.
    const Lipschitz& l = options_.lipschitz;
    // ∇L has the Lipschitz constant L_xx + ρ L_yx².
    const double step = 1 / (l.xx + penalty_ * l.yx * l.yx);
    check(VecCopy(x().value, x().trial));
    check(VecCopy(x().value, leader_));
    double weight = 1;
    double first_residual = 0;
    for (int k = 0; k < options_.max_inner_steps; ++k) {
      check(VecAXPBYPCZ(probe_, 1 - weight, weight, 0, x().trial, leader_));
      propose_multiplier(probe_);
      problem_.gradient_x(probe_, y().trial, learner_.parameter(), x().slope);
      ++primal_steps_;

      x().map->apply(probe_, x().slope, step, x().trial);
      const double residual = std::sqrt(sum_over(comm_, x().map->distance(x().trial, probe_)));
      if (k == 0) first_residual = residual;
      if (residual <= options_.inner_reduction * first_residual || residual < kRoundOff) return;
      x().map->apply(leader_, x().slope, step / weight, scratch_);
      std::swap(leader_, scratch_);

      // t⁺ solves t⁺² = (1 − t⁺) t².
      weight *= (std::sqrt(weight * weight + 4) - weight) / 2;
    }
  }

  IpalmOptions options_;
  double penalty_;
  Vector leader_;
  Vector probe_;
  Vector scratch_;
};

}  // namespace

std::unique_ptr<Method> make_ipalm(const SaddleProblem& problem, Learner& learner, Vec x, Vec y,
                                   const IpalmOptions& options) {
  return std::make_unique<Ipalm>(problem, learner, x, y, options);
}

}  // namespace cosaddle
