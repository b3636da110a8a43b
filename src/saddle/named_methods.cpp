#include "saddle/named_methods.hpp"

#include <cmath>

#include <cosaddle/parallel/error.hpp>

#include "parallel/validate.hpp"
#include "saddle/learning_aware.hpp"
#include "saddle/measured_constants.hpp"
#include "saddle/minimisers.hpp"

namespace cosaddle {

std::unique_ptr<Method> make_named_method(const std::string& name, const SaddleProblem& problem, Learner& learner,
                                          Vec x, Vec y, const MethodOptions& options) {
  if (name == "fast" || name == "learning-aware") {
    constexpr double kWidestBalance = 1e24;  // The units of x and y may be twelve digits apart.
    auto method = std::make_unique<LearningAware>(problem, learner, x, y, options.steps, options.inner_steps, 0);
    method->limit_rebalancing(kWidestBalance);
    return method;
  }
  const auto make = [name, problem, &learner, options](Vec from_x, Vec from_y, const Lipschitz& constants) {
    const double dual_step = options.dual_step.value_or(balanced_dual_step(constants));
    if (name == "naive") return make_naive(problem, learner, from_x, from_y, {constants, dual_step});
    if (name == "extragradient") return make_extragradient(problem, learner, from_x, from_y, {constants, dual_step});
    if (name != "ipalm") throw InputError("there is no method " + name);
    return make_ipalm(problem, learner, from_x, from_y,
                      {.lipschitz = constants, .penalty = dual_step, .max_penalty = dual_step});
  };
  return options.lipschitz ? make(x, y, *options.lipschitz) : with_measured_constants(problem, learner, x, y, make);
}

std::unique_ptr<Method> make_scaled_pessimistic(const PessimisticProblem& problem, Vec x, Vec y, Vec theta,
                                                double epsilon, const Backtracking& steps) {
  return make_pessimistic(with_scaled_loss(problem, epsilon), x, y, theta, 1 / std::sqrt(epsilon) * epsilon, steps);
}

void fit_first_step(Method& method) {
  if (auto* backtracking = dynamic_cast<BacktrackingMethod*>(&method)) backtracking->fit_first_step();
}

Backtracking fast_steps() { return {.shrink = kStepShrink, .growth = kStepGrowth, .restart = true}; }

Result run_with_history(Method& method, const StopWhen& limits, std::int64_t check_every, std::vector<Check>& history,
                        const std::function<bool(const Check&)>& watch) {
  require(check_every >= 1, "check_every", static_cast<double>(check_every), "at least 1");
  return run(method, [&](const Progress& progress) -> std::optional<Status> {
    const bool is_last = progress.iteration >= limits.max_iterations;
    const bool is_late = progress.seconds >= limits.time_limit;
    if (progress.iteration % check_every != 0 && !is_last && !is_late) return std::nullopt;
    const Verdict solving = test_convergence(method, limits.tolerance);
    const Verdict learning = test_convergence(method.learner(), limits.tolerance);
    const bool is_stopped = watch(history.emplace_back(
        Check{static_cast<double>(progress.iteration), progress.seconds, solving.residual, learning.residual}));
    if (const auto outcome = outcome_of(solving, learning)) return outcome;
    if (is_stopped) return Status::interrupted;
    return is_last ? Status::iteration_limit : is_late ? std::optional(Status::time_limit) : std::nullopt;
  });
}

}  // namespace cosaddle
