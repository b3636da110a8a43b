#include "cli/process.hpp"

#include <atomic>
#include <chrono>
#include <csignal>
#include <thread>

#include "cli/console.hpp"
#include "parallel/collective.hpp"

namespace cosaddle {
namespace {

std::atomic<bool> stop_flag = false;
static_assert(std::atomic<bool>::is_always_lock_free);

// Under nohup the run is meant to outlive its terminal. UCX, which Open MPI 5 links, takes SIGHUP for itself as it is
// loaded, so the question is asked before any library starts.
bool hangup_was_ignored = false;
void note_ignored_hangup(int /*argc*/, char** /*argv*/, char** /*environment*/) {
  struct sigaction inherited {};
  sigaction(SIGHUP, nullptr, &inherited);
  hangup_was_ignored = inherited.sa_handler == SIG_IGN;
}
[[gnu::used, gnu::section(".preinit_array")]] auto* before_the_libraries = note_ignored_hangup;

}  // namespace

void catch_stop_signals() {
  struct sigaction action {};
  action.sa_handler = [](int) { stop_flag = true; };
  action.sa_flags = SA_RESTART;
  for (const int number : {SIGTERM, SIGHUP, SIGUSR1, SIGUSR2}) sigaction(number, &action, nullptr);
  action.sa_flags |= SA_RESETHAND;  // A second Ctrl-C ends the program at once.
  sigaction(SIGINT, &action, nullptr);
  // A closed terminal must not cost the results, and a file-size limit should be an error like a full disk.
  action.sa_handler = SIG_IGN;
  action.sa_flags = 0;
  for (const int number : {SIGPIPE, SIGXFSZ}) sigaction(number, &action, nullptr);
  if (hangup_was_ignored) sigaction(SIGHUP, &action, nullptr);
}

bool stop_requested() { return stop_flag; }

FailureExit::FailureExit() { check_mpi(MPI_Comm_dup(PETSC_COMM_WORLD, &comm_)); }

FailureExit::~FailureExit() { static_cast<void>(MPI_Comm_free(&comm_)); }

ExitStatus FailureExit::report(std::string_view message, ExitStatus status) const {
  // Higher ranks wait longer, so that when several fail apart, the first abort silences the rest.
  const double deadline = MPI_Wtime() + 3 + std::min(0.25 * rank_of(comm_), 10.0);
  MPI_Request everyone = MPI_REQUEST_NULL;
  int together = 0;
  check_mpi(MPI_Ibarrier(comm_, &everyone));
  while (together == 0 && MPI_Wtime() < deadline) {
    check_mpi(MPI_Test(&everyone, &together, MPI_STATUS_IGNORE));
    if (together == 0) std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  if (together == 0 || is_root(comm_)) print_message("error", message);
  if (together == 0) check_mpi(MPI_Abort(PETSC_COMM_WORLD, status));
  return status;
}

}  // namespace cosaddle
