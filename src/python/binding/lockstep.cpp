#include "python/binding/lockstep.hpp"

#include <fmt/format.h>
#include <pybind11/pybind11.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <thread>
#include <vector>

#include "parallel/collective.hpp"

namespace cosaddle::python {
namespace {

// The runs whose callbacks this thread is in, from the outermost.
thread_local std::vector<Lockstep*> calling;

}  // namespace

Lockstep::Lockstep(MPI_Comm comm) : outer_(comm) { check_mpi(MPI_Comm_dup(comm, &comm_)); }

Lockstep::~Lockstep() { static_cast<void>(MPI_Comm_free(&comm_)); }

void Lockstep::call(const std::function<void()>& work) {
  if (Turn::must_stop()) throw Error("the interpreter is exiting");
  const double start = MPI_Wtime();
  std::exception_ptr failure;
  std::string message;
  calling.push_back(this);
  {
    const pybind11::gil_scoped_acquire acquire;
    try {
      work();
    } catch (const std::exception& error) {
      failure = std::current_exception();
      message = fmt::format("a callback failed: {}", error.what());
    }
  }
  calling.pop_back();
  const bool any = any_failed(message, false);
  if (failure) std::rethrow_exception(failure);
  if (any) throw OtherRankFailed();
  longest_call_ = std::max(longest_call_, MPI_Wtime() - start);
}

// The others may be waiting for a failed rank in a collective call of the user's own, which only an abort can end.
bool Lockstep::any_failed(const std::string& own_failure, bool is_entering) {
  constexpr double kLeastWait = 20;  // Seconds. A first callback may import, read or compile.
  constexpr double kLongestCalls = 10;
  if (has_failed_) return true;
  std::array<int, 3> states{own_failure.empty() ? 0 : 1, is_entering ? 1 : 0, is_entering ? 0 : 1};
  MPI_Request request = MPI_REQUEST_NULL;
  check_mpi(MPI_Iallreduce(MPI_IN_PLACE, states.data(), states.size(), MPI_INT, MPI_MAX, comm_, &request));
  const double deadline = MPI_Wtime() + std::max(kLeastWait, kLongestCalls * longest_call_);
  for (int done = own_failure.empty() ? 1 : 0; done == 0;) {
    check_mpi(MPI_Test(&request, &done, MPI_STATUS_IGNORE));
    if (done == 0) std::this_thread::sleep_for(std::chrono::milliseconds(1));
    if (done != 0 || MPI_Wtime() < deadline) continue;
    fmt::print(stderr, "cosaddle: error: the other ranks do not return, so the job is ended. On rank {}, {}\n",
               rank_of(comm_), own_failure);
    check_mpi(MPI_Abort(comm_, 1));
  }
  check_mpi(MPI_Wait(&request, MPI_STATUS_IGNORE));
  const auto [failed, entered, returned] = states;
  const bool have_parted = entered != 0 && returned != 0;
  has_failed_ = failed != 0 || have_parted;
  if (failed == 0 && have_parted)
    throw InputError("in a callback, only some ranks called total() or another function of cosaddle; call it on all");
  return has_failed_;
}

void Lockstep::enter(MPI_Comm comm, const Turn& turn) {
  if (size_of(comm) == 1) return;
  if (turn.depth() > std::ssize(calling) + 1) {
    throw Error(
        "a signal handler cannot start a run on several ranks while one is going on, since the others are not there; "
        "save results in it, or give comm=MPI.COMM_SELF");
  }
  if (calling.empty()) return;
  int likeness = MPI_UNEQUAL;
  check_mpi(MPI_Comm_compare(comm, calling.back()->outer_, &likeness));
  if (likeness != MPI_UNEQUAL && calling.back()->any_failed("", true)) throw OtherRankFailed();
}

MPI_Comm Lockstep::surrounding() { return calling.empty() ? MPI_COMM_WORLD : calling.back()->outer_; }

MPI_Comm communicator(std::optional<int> number, const Turn& turn) {
  MPI_Comm comm = number ? MPI_Comm_f2c(*number) : Lockstep::surrounding();
  Lockstep::enter(comm, turn);
  return comm;
}

}  // namespace cosaddle::python
