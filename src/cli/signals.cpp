#include "cli/signals.hpp"

#include <atomic>
#include <csignal>
#include <initializer_list>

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

bool stop_signal_arrived() { return stop_flag; }

}  // namespace cosaddle
