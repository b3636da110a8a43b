#include "models/portfolio/method_choice.hpp"

#include <algorithm>

namespace cosaddle {

std::unique_ptr<Method> make_portfolio_method(Algorithm algorithm, const Program& program, Learner& learner,
                                              const Point& start) {
  const Prices prices(program.constraints);
  const Vector x = program.constraints.rows.vector(start.x);
  const Vector y = prices.layout().vector();
  prices.keep_mine(start.prices, Writing(y));
  check(VecScale(y, 1 / program.unit));
  const SaddleProblem problem = program.as_saddle_problem(algorithm == Algorithm::fast);
  if (algorithm == Algorithm::fast) {
    // A portfolio step costs far less than a learning step.
    constexpr int kStepsPerLearningStep = 5;
    return make_learning_aware(problem, learner, x, y,
                               {.shrink = 0.5, .growth = 1.05, .quadratic_in_x = true, .restart = true},
                               kStepsPerLearningStep);
  }
  if (algorithm == Algorithm::learning_aware) return make_learning_aware(problem, learner, x, y);

  // At this dual step the coupling and the curvature take equal shares of the primal step; see docs/algorithms.md.
  const Lipschitz lipschitz = program.lipschitz();
  const double balanced = lipschitz.xx / std::max(1.0, lipschitz.yx * lipschitz.yx);
  if (algorithm == Algorithm::naive) return make_naive(problem, learner, x, y, {lipschitz, balanced});
  if (algorithm == Algorithm::extragradient) return make_extragradient(problem, learner, x, y, {lipschitz, balanced});
  return make_ipalm(
      problem, learner, x, y,
      {.lipschitz = lipschitz, .penalty = balanced, .penalty_growth = 1.05, .max_penalty = 10 * balanced});
}

Point point_of(const Program& program, const Iterate& iterate) {
  const Reading x(iterate.x);
  Point point{{x.begin(), x.end()}, Prices(program.constraints).whole(Reading(iterate.y))};
  for (double& price : point.prices) price *= program.unit;
  return point;
}

}  // namespace cosaddle
