#pragma once
// Signals, and how the ranks end together.

#include <mpi.h>

#include <string_view>

#include "cli/command.hpp"

namespace cosaddle {

/// From now on SIGTERM, SIGINT, SIGUSR1, SIGUSR2 and, unless it is ignored, SIGHUP ask the run to stop, rather than
/// ending it.
void catch_stop_signals();
bool stop_requested();

/// Ends a run that has thrown, with one message. Most errors reach all ranks together, and then they leave in good
/// order. A rank that finds itself alone speaks, and takes the others down.
class FailureExit {
 public:
  /// Collective, after MPI has started.
  FailureExit();
  FailureExit(const FailureExit&) = delete;
  FailureExit& operator=(const FailureExit&) = delete;
  ~FailureExit();

  ExitStatus report(std::string_view message, ExitStatus status) const;

 private:
  MPI_Comm comm_ = MPI_COMM_NULL;
};

}  // namespace cosaddle
