#include "python/binding/turn.hpp"

#include <unistd.h>

#include <atomic>
#include <chrono>
#include <mutex>
#include <thread>

#include <cosaddle/parallel/error.hpp>

#include "python/binding/runtime.hpp"

namespace cosaddle::python {
namespace {

std::recursive_mutex library;
thread_local int open_turns = 0;
std::atomic<int> threads_outside = 0;  // Those that have yet to get the interpreter back.
std::atomic<std::thread::id> exiting_thread;

}  // namespace

Turn::Turn() {
  ++threads_outside;
  state_ = PyEval_SaveThread();
  library.lock();
  ++open_turns;
  if (!must_stop() && runtime_is_running()) return;
  leave();
  throw Error("MPI or PETSc has been finalised; call cosaddle before that");
}

Turn::~Turn() { leave(); }

bool Turn::is_nested() const { return open_turns > 1; }

void Turn::leave() {
  --open_turns;
  library.unlock();
  if (must_stop() && open_turns == 0) {
    --threads_outside;
    while (true) pause();
  }
  PyEval_RestoreThread(state_);
  --threads_outside;
}

void Turn::stop_other_threads() {
  exiting_thread = std::this_thread::get_id();
  PyThreadState* state = PyEval_SaveThread();
  while (threads_outside > 0) std::this_thread::sleep_for(std::chrono::milliseconds(1));
  PyEval_RestoreThread(state);
}

bool Turn::must_stop() {
  const std::thread::id exiting = exiting_thread;
  return exiting != std::thread::id() && exiting != std::this_thread::get_id();
}

}  // namespace cosaddle::python
