#pragma once

#include <mpi.h>

#include <algorithm>
#include <limits>

namespace cosaddle {

/// When to show progress, in seconds. At first, never.
class ProgressPace {
 public:
  /// A line that is rewritten in place can change often. Those of a log grow rarer as the run goes on.
  void start(bool in_place) {
    in_place_ = in_place;
    start_ = MPI_Wtime();
    next_ = start_ + (in_place ? kFirstInPlace : kShortestInLog);
  }
  bool is_due() const { return MPI_Wtime() >= next_; }
  /// Call it for each line that is shown. Returns the time since the start.
  double advance() {
    const double elapsed = MPI_Wtime() - start_;
    next_ = start_ + elapsed + (in_place_ ? kInPlace : std::clamp(elapsed / 4, kShortestInLog, kLongestInLog));
    return elapsed;
  }

 private:
  static constexpr double kFirstInPlace = 0.5;  // A run shorter than this shows nothing.
  static constexpr double kInPlace = 0.2;       // About as fast as it can be read.
  static constexpr double kShortestInLog = 2;
  static constexpr double kLongestInLog = 60;

  bool in_place_ = false;
  double start_ = 0;
  double next_ = std::numeric_limits<double>::infinity();
};

}  // namespace cosaddle
