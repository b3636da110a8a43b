#pragma once

#include <cstdint>
#include <functional>
#include <limits>
#include <optional>

#include <cosaddle/saddle/methods.hpp>

namespace cosaddle {

/// Why a run ended. A failure is an exception, never a status.
enum class Status {
  converged,        ///< The stopping test was evaluated on the result, and passed.
  iteration_limit,  ///< The result is the last iterate, as it is for the next two.
  time_limit,
  interrupted,
  infeasible,  ///< The constraints cannot all hold, and there is no result.
  stalled,     ///< Further iterations would gain nothing. The result is the last iterate.
  best_found,  ///< A search over holdings has ended. The result meets every limit, but is not proved optimal.
  relaxed,     ///< As converged or best_found, once limits that conflict had given way as far as they must.
};

/// The enumerator's name. Not collective; throws nothing.
const char* to_string(Status status);

/// The state after an iteration, the same on every rank.
struct Progress {
  const Method& method;
  std::int64_t iteration;
  double seconds;
};

/// Called on every rank after each iteration. Must give the same answer on all of them; no status means "go on".
using StoppingRule = std::function<std::optional<Status>(const Progress&)>;
/// Called on every rank after each iteration, before the stopping rule. Must throw on all of them or none.
using Monitor = std::function<void(const Progress&)>;

/// The usual stopping rule.
struct StopWhen {
  double tolerance = 1e-6;  ///< For the method's and the learner's residual, and a step of 1/L in each.
  std::int64_t max_iterations = 100000;
  double time_limit = std::numeric_limits<double>::infinity();  ///< Seconds.

  /// Collective. Throws what the problem's callbacks throw.
  std::optional<Status> operator()(const Progress& progress) const;
};

/// The solution itself stays in the method: see Method::last and Method::average.
struct Result {
  Status status;
  std::int64_t iterations;
  double seconds;
  std::int64_t evaluations = 0;  ///< These two are the method's counts at the end.
  std::int64_t backtracks = 0;
};

/// Steps the method until the rule gives a status. Collective. Throws what the method, the rule or the monitor throws.
Result run(Method& method, const StoppingRule& stop = StopWhen{}, const Monitor& monitor = {});

}  // namespace cosaddle
