#pragma once

#include <cosaddle/models/portfolio.hpp>

#include "parallel/tasks.hpp"

namespace cosaddle {

inline constexpr double kTightestTolerance = 1e-12;  // Below it, round-off would keep a run from converging.
inline constexpr double kLoosestTolerance = 0.1;     // Above it, `converged` would say nothing.

// How long work goes on after a signal or the time limit.
inline constexpr double kLongGrace = 3;   // Seconds, where the run would otherwise have no portfolio,
inline constexpr double kShortGrace = 1;  // and where it would have a worse one.

/// Whether a run ended with the portfolio that it set out to find.
constexpr bool is_finished(Status status) {
  return status == Status::converged || status == Status::best_found || status == Status::relaxed;
}

/// The clock, the iteration count and the limits on both, shared by all the solves of one run.
class RunControl {
 public:
  /// Validates the options, and starts the clock.
  RunControl(MPI_Comm comm, SolverOptions options);

  const SolverOptions& options() const { return options_; }
  double tolerance() const { return options_.tolerance; }
  std::int64_t iterations() const { return iterations_; }
  void count_iteration() { ++iterations_; }
  /// The iteration limit counts from here, as does the thinning of records.
  void resume_from(std::int64_t iterations) { iterations_ = resumed_at_ = iterations; }

  /// Whether this rank sees an interruption or the time limit. Not collective, so long local loops can ask.
  bool wants_to_stop() const;
  /// For work that a stopped run still owes: a test that turns true so many seconds after it first sees an interruption
  /// or the time limit. Its copies share that clock. It borrows the run, and is not collective.
  std::function<bool()> after_grace(double seconds) const;
  /// Collective. Once it has given a status, it keeps giving it.
  std::optional<Status> halted();
  /// Halts the run, unless it has halted already. All ranks must call it together.
  void halt(Status status) { halt_ = halt_.value_or(status); }
  /// Halts the run as stalled, likewise.
  void stall(std::string reason);
  const std::string& stall_reason() const { return stall_reason_; }
  /// halted(), or the iteration limit. Collective.
  std::optional<Status> exhausted();
  /// Collective.
  double seconds() const;

  /// Tasks that stop with this run, and tell of their progress. It borrows the run.
  TaskList tasks(std::int64_t count, decltype(TaskList::work) work) const;
  /// For the solves in one of those. They end as interrupted when the run halts, and have no monitor.
  SolverOptions options_for(const Task& task) const;
  void note_teams(TeamShape shape) { teams_ = shape; }

  /// Gives a result this status, and the run's iterations, time, teams and reason for a stall. Collective.
  void sign(PortfolioResult& result, Status status) const;

  /// Whether this iteration is worth measuring: every one at first, then each tenth.
  bool record_due() const { return iterations_ - resumed_at_ <= 1000 || iterations_ % 10 == 0; }
  /// Fills in the iteration and the time, and tells the monitor. Collective.
  void report(IterationRecord record) const;

 private:
  bool is_told_to_stop() const;

  MPI_Comm comm_;
  SolverOptions options_;
  double start_;
  TeamShape teams_;
  std::int64_t iterations_ = 0;
  std::int64_t resumed_at_ = 0;
  std::optional<Status> halt_;
  std::string stall_reason_;
  mutable bool asked_to_stop_ = false;  // The callback may say so only once.
};

}  // namespace cosaddle
