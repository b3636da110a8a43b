#pragma once

#include <algorithm>
#include <cstdint>

namespace cosaddle {

/// Ranks in teams of consecutive ones: the rows of a process grid. Team sizes differ by one at most, so that any rank
/// count has such a grid, and no rank is left out of it.
class Teams {
 public:
  /// Teams of at least `size` ranks, and as many of them as can be.
  Teams(int ranks, int size) : ranks_(ranks), count_(std::max(1, ranks / std::max(1, size))) {}

  int count() const { return count_; }
  /// The team's first rank.
  int first(int team) const { return static_cast<int>(std::int64_t{team} * ranks_ / count_); }
  int size(int team) const { return first(team + 1) - first(team); }
  int team_of(int rank) const { return static_cast<int>((std::int64_t{rank + 1} * count_ - 1) / ranks_); }

 private:
  int ranks_;
  int count_;
};

}  // namespace cosaddle
