#include "models/run_control.hpp"

#include <memory>

#include "parallel/collective.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {

RunControl::RunControl(MPI_Comm comm, SolverOptions options)
    : comm_(comm), options_(std::move(options)), start_(MPI_Wtime()), teams_{size_of(comm)} {
  require(tolerance() >= kTightestTolerance && tolerance() <= kLoosestTolerance, "the tolerance", tolerance(),
          "from 1e-12 to 0.1");
  require(options_.max_iterations >= 1, "the iteration limit", static_cast<double>(options_.max_iterations),
          "at least 1");
  require_non_negative("the node limit", static_cast<double>(options_.max_nodes.value_or(0)));
  require(options_.time_limit >= 0, "the time limit", options_.time_limit, "at least 0");
}

bool RunControl::is_told_to_stop() const {
  asked_to_stop_ = asked_to_stop_ || (options_.interrupted && options_.interrupted());
  return asked_to_stop_ || MPI_Wtime() - start_ >= options_.time_limit;
}

bool RunControl::wants_to_stop() const { return is_told_to_stop() || halt_; }

std::function<bool()> RunControl::after_grace(double seconds) const {
  return [this, seconds, deadline = std::make_shared<std::optional<double>>()] {
    if (!is_told_to_stop()) return false;
    const double now = MPI_Wtime();
    *deadline = deadline->value_or(now + seconds);
    return now >= *deadline;
  };
}

std::optional<Status> RunControl::halted() {
  if (!halt_ && any_rank(comm_, wants_to_stop())) {
    halt_ = seconds() >= options_.time_limit ? Status::time_limit : Status::interrupted;
  }
  return halt_;
}

void RunControl::stall(std::string reason) {
  if (halted()) return;
  halt_ = Status::stalled;
  stall_reason_ = std::move(reason);
}

std::optional<Status> RunControl::exhausted() {
  if (halted()) return halt_;
  if (iterations_ - resumed_at_ >= options_.max_iterations) return Status::iteration_limit;
  return std::nullopt;
}

double RunControl::seconds() const { return max_over(comm_, MPI_Wtime() - start_); }

TaskList RunControl::tasks(std::int64_t count, decltype(TaskList::work) work) const {
  return {count, std::move(work), [this] { return wants_to_stop(); }, options_.progress};
}

SolverOptions RunControl::options_for(const Task& task) const {
  return {.method = options_.method,
          .tolerance = options_.tolerance,
          .max_iterations = options_.max_iterations,
          .interrupted = task.wants_to_stop,
          .max_nodes = options_.max_nodes};
}

void RunControl::sign(PortfolioResult& result, Status status) const {
  result.status = status;
  result.iterations = iterations_;
  result.seconds = seconds();
  result.teams = teams_.count;
  result.team_size = teams_.size;
  if (status == Status::stalled) result.stall_reason = stall_reason_;
}

void RunControl::report(IterationRecord record) const {
  record.iteration = iterations_;
  record.seconds = seconds();
  if (options_.monitor) options_.monitor(record);
}

}  // namespace cosaddle
