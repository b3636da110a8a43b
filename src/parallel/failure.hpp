#pragma once

#include <mpi.h>

namespace cosaddle {

/// Tells whether an exception has reached all the ranks. Most do, and then they can leave in good order. A rank that
/// finds itself alone must abort, since the others are waiting for it.
class FailureBarrier {
 public:
  /// Collective, before the work that may fail.
  explicit FailureBarrier(MPI_Comm comm);
  FailureBarrier(const FailureBarrier&) = delete;
  FailureBarrier& operator=(const FailureBarrier&) = delete;
  ~FailureBarrier();

  /// Waits a few seconds for every other rank to call it too.
  bool all_failed() const;

 private:
  MPI_Comm comm_ = MPI_COMM_NULL;
};

}  // namespace cosaddle
