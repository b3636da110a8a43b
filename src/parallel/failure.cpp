#include "parallel/failure.hpp"

#include <algorithm>
#include <chrono>
#include <thread>

#include "parallel/collective.hpp"

namespace cosaddle {

FailureBarrier::FailureBarrier(MPI_Comm comm) { check_mpi(MPI_Comm_dup(comm, &comm_)); }

FailureBarrier::~FailureBarrier() { static_cast<void>(MPI_Comm_free(&comm_)); }

bool FailureBarrier::all_failed() const {
  constexpr double kSeconds = 3;  // Far more than the ranks take to unwind from one collective call.
  // Higher ranks wait longer, so that when several fail apart, the first abort silences the rest.
  constexpr double kSecondsPerRank = 0.25;
  constexpr double kMostExtraSeconds = 10;
  const double deadline = MPI_Wtime() + kSeconds + std::min(kSecondsPerRank * rank_of(comm_), kMostExtraSeconds);
  MPI_Request everyone = MPI_REQUEST_NULL;
  int together = 0;
  check_mpi(MPI_Ibarrier(comm_, &everyone));
  while (together == 0 && MPI_Wtime() < deadline) {
    check_mpi(MPI_Test(&everyone, &together, MPI_STATUS_IGNORE));
    if (together == 0) std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return together != 0;
}

}  // namespace cosaddle
