#include "saddle/primal_dual_learner.hpp"

#include "parallel/validate.hpp"

namespace cosaddle {
namespace {

SaddleProblem as_saddle_problem(const LearningProblem& problem) {
  require_set(problem.gradient_theta && problem.gradient_w, "each gradient of the learning problem");
  const auto without_parameter = [](const auto& gradient) {
    return [gradient](Vec theta, Vec w, Parameter, Vec out) { gradient(theta, w, out); };
  };
  return {without_parameter(problem.gradient_theta), without_parameter(problem.gradient_w), problem.f, problem.h, true};
}

}  // namespace

PrimalDualLearner::PrimalDualLearner(const LearningProblem& problem, Vec theta, Vec w, const Backtracking& steps)
    : method_(as_saddle_problem(problem), nothing_, theta, w, steps, 1, problem.strong_convexity) {}

std::unique_ptr<Learner> make_primal_dual_learner(const LearningProblem& problem, Vec theta, Vec w,
                                                  const Backtracking& steps) {
  return std::make_unique<PrimalDualLearner>(problem, theta, w, steps);
}

}  // namespace cosaddle
