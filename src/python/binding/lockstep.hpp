#pragma once

#include <mpi.h>

#include <functional>
#include <optional>
#include <string>

#include <cosaddle/parallel/error.hpp>

#include "python/binding/turn.hpp"

namespace cosaddle::python {

/// Thrown on the ranks whose own callback did not fail.
class OtherRankFailed : public Error {
 public:
  OtherRankFailed() : Error("a callback failed on another rank") {}
};

/// Keeps the ranks together across Python's callbacks. After each one, and before each call of the package from inside
/// one, they tell each other whether any has failed.
class Lockstep {
 public:
  /// Collective. The caller has a turn.
  explicit Lockstep(MPI_Comm comm);
  Lockstep(const Lockstep&) = delete;
  Lockstep& operator=(const Lockstep&) = delete;
  ~Lockstep();

  /// Runs a callback with the interpreter's lock. If it throws on any rank, it throws on all. Collective.
  void call(const std::function<void()>& work);

  /// Before collective work on this communicator. Throws OtherRankFailed inside a callback that has failed elsewhere,
  /// and Error in a signal handler, where the other ranks are not there.
  static void enter(MPI_Comm comm, const Turn& turn);
  /// The communicator of the run whose callback this thread is in, or else the world.
  static MPI_Comm surrounding();

 private:
  bool any_failed(const std::string& own_failure, bool is_entering);

  MPI_Comm outer_;
  MPI_Comm comm_ = MPI_COMM_NULL;
  bool has_failed_ = false;
  double longest_call_ = 0;  // Seconds.
};

/// From Fortran's number for it, as mpi4py gives that, so that mpi4py is not needed to build this. None is that of
/// Lockstep::surrounding.
/// It calls Lockstep::enter.
MPI_Comm communicator(std::optional<int> number, const Turn& turn);

}  // namespace cosaddle::python
