#include "python/binding/turn.hpp"

#include <unistd.h>

#include <atomic>
#include <chrono>
#include <mutex>
#include <thread>
#include <vector>

#include <cosaddle/parallel/error.hpp>

#include "python/binding/runtime.hpp"

namespace cosaddle::python {
namespace {

std::recursive_mutex library;
thread_local int open_turns = 0;
std::atomic<int> threads_outside = 0;  // Those that have yet to get the interpreter back.
std::atomic<std::thread::id> exiting_thread;
// Guarded by the interpreter's lock. Never destroyed, since PETSc has ended by then.
auto& waiting_garbage = *new std::vector<std::shared_ptr<void>>;

}  // namespace

Turn::Turn() {
  dispose(nullptr);
  ++threads_outside;
  state_ = PyEval_SaveThread();
  library.lock();
  ++open_turns;
  if (!must_stop() && runtime_is_running()) return;
  leave();
  throw Error("MPI or PETSc has been finalised; call cosaddle before that");
}

Turn::~Turn() { leave(); }

void Turn::dispose(std::shared_ptr<void> garbage) {
  if (garbage) waiting_garbage.push_back(std::move(garbage));
  const std::unique_lock turn(library, std::try_to_lock);
  if (turn && runtime_is_running()) waiting_garbage.clear();
}

int Turn::depth() const { return open_turns; }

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
