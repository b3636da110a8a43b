#pragma once
// A method by its name, and a run that keeps its history, for callers that are given both as data.

#include <optional>
#include <string>
#include <vector>

#include <cosaddle/saddle/run.hpp>

namespace cosaddle {

struct MethodOptions {
  Backtracking steps;
  int inner_steps = 1;
  std::optional<Lipschitz> lipschitz;  ///< Measured if it is not given.
  std::optional<double> dual_step;     ///< Also IPALM's penalty. By default it balances the constants.
};

/// fast, learning-aware, naive, ipalm or extragradient. The first two differ only in their `steps`. Collective.
std::unique_ptr<Method> make_named_method(const std::string& name, const SaddleProblem& problem, Learner& learner,
                                          Vec x, Vec y, const MethodOptions& options);

/// make_pessimistic, on the problem of with_scaled_loss(). Collective.
std::unique_ptr<Method> make_scaled_pessimistic(const PessimisticProblem& problem, Vec x, Vec y, Vec theta,
                                                double epsilon, const Backtracking& steps);

/// For a method that backtracks, and whose first step was not chosen: see BacktrackingMethod::fit_first_step.
void fit_first_step(Method& method);

/// The step rule of `fast`: steps that may grow, and restarts.
Backtracking fast_steps();

struct Check {
  double iteration;
  double seconds;
  double residual;
  double learning_residual;
};

/// Runs as StopWhen would, but takes the residuals only every so many iterations and at the end, and keeps them.
/// `watch` sees each check, and stops the run by returning true on every rank. Collective.
Result run_with_history(Method& method, const StopWhen& limits, std::int64_t check_every, std::vector<Check>& history,
                        const std::function<bool(const Check&)>& watch);

}  // namespace cosaddle
