#include <cosaddle/saddle/run.hpp>

#include "parallel/collective.hpp"
#include "saddle/convergence.hpp"

namespace cosaddle {

const char* to_string(Status status) {
  switch (status) {
    case Status::converged:
      return "converged";
    case Status::iteration_limit:
      return "iteration_limit";
    case Status::time_limit:
      return "time_limit";
    case Status::interrupted:
      return "interrupted";
    case Status::infeasible:
      return "infeasible";
    case Status::stalled:
      return "stalled";
    case Status::relaxed:
      return "relaxed";
    case Status::best_found:
      return "best_found";
  }
  return "unknown";
}

std::optional<Status> StopWhen::operator()(const Progress& progress) const {
  const Method& method = progress.method;
  const Verdict solving = test_convergence(method, tolerance);
  if (solving.has_converged || solving.is_infeasible) {
    if (const auto outcome = outcome_of(solving, test_convergence(method.learner(), tolerance))) return outcome;
  }
  if (progress.iteration >= max_iterations) return Status::iteration_limit;
  if (progress.seconds >= time_limit) return Status::time_limit;
  return std::nullopt;
}

Result run(Method& method, const StoppingRule& stop, const Monitor& monitor) {
  MPI_Comm comm = comm_of(method.last().x);
  const double start = MPI_Wtime();
  for (std::int64_t iteration = 1;; ++iteration) {
    method.step();
    const Progress progress{method, iteration, max_over(comm, MPI_Wtime() - start)};
    if (monitor) monitor(progress);
    if (const auto status = stop(progress))
      return {*status, iteration, progress.seconds, method.evaluations(), method.backtracks()};
  }
}

}  // namespace cosaddle
