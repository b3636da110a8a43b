#pragma once

#include <Python.h>

#include <memory>

namespace cosaddle::python {

/// While it lives, this thread has the library to itself, since PETSc is not safe across threads, and the others have
/// the interpreter. A signal handler or a callback that runs during a call may take a turn within it.
class Turn {
 public:
  /// Throws Error if MPI or PETSc has been ended.
  Turn();
  Turn(const Turn&) = delete;
  Turn& operator=(const Turn&) = delete;
  ~Turn();

  /// How many turns this thread has open, with this one.
  int depth() const;

  /// Frees something that holds PETSc objects: now, or if another thread has its turn, before a later one. The
  /// caller has the interpreter.
  static void dispose(std::shared_ptr<void> garbage);

  /// As the interpreter exits. A daemon thread's run is stopped and the thread put to sleep, because Python would
  /// otherwise kill it inside a destructor, which aborts the process.
  static void stop_other_threads();
  static bool must_stop();

 private:
  void leave();

  PyThreadState* state_;
};

}  // namespace cosaddle::python
