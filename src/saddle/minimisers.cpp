#include "saddle/minimisers.hpp"

#include <cmath>

#include <cosaddle/parallel/error.hpp>

#include "parallel/validate.hpp"

namespace cosaddle {

void validate(const PessimisticProblem& problem, Vec theta, double epsilon) {
  require_set(problem.gradient_theta && problem.loss && problem.loss_gradient, "each function of θ in the problem");
  require_set(problem.theta_set && theta != nullptr, "theta_set, and a starting θ in it,");
  require(problem.loss_lipschitz > 0, "loss_lipschitz", problem.loss_lipschitz, "positive");
  require(problem.g1_range > 0, "g1_range", problem.g1_range, "positive");
  require(epsilon > 0, "epsilon", epsilon, "positive");
}

PessimisticProblem with_scaled_loss(const PessimisticProblem& problem, double epsilon) {
  require(epsilon > 0, "epsilon", epsilon, "positive");
  require(problem.loss_lipschitz > 0, "loss_lipschitz", problem.loss_lipschitz, "positive");
  const double scale = 1 / std::sqrt(epsilon);
  PessimisticProblem scaled = problem;
  scaled.loss = [scale, loss = problem.loss](Vec at) { return scale * loss(at); };
  scaled.loss_gradient = [scale, gradient = problem.loss_gradient](Vec at, Vec out) {
    gradient(at, out);
    check(VecScale(out, scale));
  };
  scaled.loss_lipschitz *= scale;
  return scaled;
}

}  // namespace cosaddle
