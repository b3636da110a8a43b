#pragma once

#include <cstddef>
#include <numeric>
#include <vector>

namespace cosaddle {

/// Union-find, with path halving.
class DisjointSets {
 public:
  explicit DisjointSets(std::size_t count) : parents_(count) { std::iota(parents_.begin(), parents_.end(), 0); }

  /// The member that stands for this one's set.
  std::size_t find(std::size_t member) {
    for (; parents_[member] != member; member = parents_[member]) parents_[member] = parents_[parents_[member]];
    return member;
  }

  /// The second's set goes on to stand for both. False if they were one already.
  bool join(std::size_t first, std::size_t second) {
    const std::size_t from = find(first);
    const std::size_t to = find(second);
    parents_[from] = to;
    return from != to;
  }

 private:
  std::vector<std::size_t> parents_;
};

}  // namespace cosaddle
