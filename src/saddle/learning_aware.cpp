#include "saddle/learning_aware.hpp"

#include "parallel/entries.hpp"
#include "parallel/validate.hpp"
#include "saddle/reduction.hpp"

namespace cosaddle {

LearningAware::LearningAware(const SaddleProblem& problem, Learner& learner, Vec x, Vec y, const Backtracking& options,
                             int inner_steps, double strong_convexity)
    : BacktrackingMethod(problem, learner, x, y, options, !problem.linear_in_y, strong_convexity),
      inner_steps_(inner_steps),
      dual_before_(zeros_like(y)),
      dual_now_(zeros_like(y)),
      dual_next_(zeros_like(y)),
      primal_next_(zeros_like(x)) {
  require(inner_steps >= 1, "inner_steps", inner_steps, "at least 1");
  reset_momentum();
}

// The learner advances once, outside the backtracking loop where the paper prints it.
void LearningAware::step() {
  for (int k = 0; k < inner_steps_; ++k) {
    if (!problem_.linear_in_y && k < 2) remember_parameter();
    if (k == 0) learner_.advance();
    backtrack();
  }
}

void LearningAware::remember_parameter() {
  const Parameter theta = learner_.parameter();
  if (theta.vector != nullptr) old_vector_ = copy_of(theta.vector);
  if (theta.matrix != nullptr) check(MatDuplicate(theta.matrix, MAT_COPY_VALUES, old_matrix_.put()));
}

TestTerms LearningAware::attempt(const Steps& steps) {
  const Parameter theta = learner_.parameter();
  // y⁺ = prox_h(y, (1 + η) ∇_yΦ(x_k, y_k; θ_k) − η ∇_yΦ(x_{k−1}, y_{k−1}; θ_{k−1}))
  extrapolate(steps.eta, dual_now_, dual_before_, y().slope);
  y().propose(y().slope, steps.sigma);
  // x⁺ = prox_f(x, ∇ₓΦ(x_k, y⁺; θ_{k+1}))
  problem_.gradient_x(x().value, y().trial, theta, x().slope);
  x().propose(x().slope, steps.tau);

  // ⟨∇ₓΦ(x⁺, y⁺) − ∇ₓΦ(x_k, y⁺), x⁺ − x_k⟩
  problem_.gradient_x(x().trial, y().trial, theta, primal_next_);
  const double local_curvature = local_dot_of_differences(primal_next_, x().slope, x().trial, x().value);
  // ‖∇_yΦ(x⁺, y⁺) − ∇_yΦ(x_k, y⁺)‖²
  problem_.gradient_y(x().trial, y().trial, theta, dual_next_);
  problem_.gradient_y(x().value, y().trial, theta, y().slope);
  const PartialReduction along_x = squared_dual_distance(*y().map, dual_next_, y().slope);
  // ‖∇_yΦ(x_k, y⁺; θ_k) − ∇_yΦ(x_k, y_k; θ_k)‖²
  PartialReduction along_y;
  if (!problem_.linear_in_y) {
    problem_.gradient_y(x().value, y().trial, {old_vector_, old_matrix_}, y().slope);
    along_y = squared_dual_distance(*y().map, dual_now_, y().slope);
  }

  const auto [curvature, alpha_term, beta_term, x_distance, y_distance, x_size, y_size] =
      totals(comm_, local_curvature, along_x, along_y, x().moved(), y().moved(), local_dot(x().value, x().value),
             local_dot(y().value, y().value));
  return {curvature, alpha_term / 2, beta_term, x_distance, y_distance, x_size, y_size};
}

void LearningAware::shift_momentum() {
  std::swap(dual_before_, dual_now_);
  std::swap(dual_now_, dual_next_);
}

void LearningAware::reset_momentum() {
  problem_.gradient_y(x().value, y().value, learner_.parameter(), dual_now_);
  check(VecCopy(dual_now_, dual_before_));
}

std::unique_ptr<Method> make_learning_aware(const SaddleProblem& problem, Learner& learner, Vec x, Vec y,
                                            const Backtracking& steps, int inner_steps) {
  return std::make_unique<LearningAware>(problem, learner, x, y, steps, inner_steps, 0);
}

}  // namespace cosaddle
