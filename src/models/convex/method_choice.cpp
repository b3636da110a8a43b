#include "models/convex/method_choice.hpp"

#include <algorithm>

#include "saddle/backtracking_method.hpp"

namespace cosaddle {

std::unique_ptr<Method> make_portfolio_method(Algorithm algorithm, const qp::SaddleForm& form, Learner& learner,
                                              const qp::Point& start) {
  const Vector x = form.primal_vector(start);
  const Vector y = form.dual_vector(start);
  const SaddleProblem problem = form.problem(algorithm == Algorithm::fast);
  if (algorithm == Algorithm::fast) {
    // A portfolio step costs far less than a learning step.
    constexpr int kStepsPerLearningStep = 5;
    return make_learning_aware(problem, learner, x, y,
                               {.shrink = kStepShrink, .growth = kStepGrowth, .quadratic_in_x = true, .restart = true},
                               kStepsPerLearningStep);
  }
  if (algorithm == Algorithm::learning_aware) return make_learning_aware(problem, learner, x, y);

  // At this dual step the coupling and the curvature take equal shares of the primal step; see docs/algorithms.md.
  const Lipschitz lipschitz = form.lipschitz();
  const double balanced = lipschitz.xx / std::max(1.0, lipschitz.yx * lipschitz.yx);
  if (algorithm == Algorithm::naive) return make_naive(problem, learner, x, y, {lipschitz, balanced});
  if (algorithm == Algorithm::extragradient) return make_extragradient(problem, learner, x, y, {lipschitz, balanced});
  constexpr double kPenaltyGrowth = 1.05;  // The best of the trials that are listed there.
  constexpr double kMostGrowth = 10;
  return make_ipalm(problem, learner, x, y,
                    {.lipschitz = lipschitz,
                     .penalty = balanced,
                     .penalty_growth = kPenaltyGrowth,
                     .max_penalty = kMostGrowth * balanced});
}

}  // namespace cosaddle
