#pragma once
// Inner products of vectors that are rounded to 8 bits, with a rigorous bound on the error. They rule out most of the
// pairs whose true product is below a threshold, at several times the speed of sgemm. Nothing here is collective.

#include <cstdint>
#include <vector>

#include "parallel/entries.hpp"
#include "parallel/huge_pages.hpp"

namespace cosaddle {

/// Whether this processor has the instructions. Without them, nothing below may be used.
bool has_byte_products();

class ByteColumns {
 public:
  /// Each vector is a column of `top` above that of `bottom`. None of them, or of those that they will be compared
  /// with, is longer than `longest`, which is positive.
  ByteColumns(ConstView top, ConstView bottom, double longest);

  std::ptrdiff_t count() const { return count_; }

  struct Pair {
    std::int32_t mine;
    std::int32_t theirs;
  };
  /// Every pair whose true product is above the threshold in size, and some more. Among one set's own vectors, those
  /// with `theirs` < `mine`. The other set has the same `longest`.
  void find_candidates(const ByteColumns& theirs, double threshold, std::vector<Pair>& found) const;

 private:
  void store(std::ptrdiff_t column, std::span<const std::int8_t> rounded);

  std::ptrdiff_t count_;
  std::ptrdiff_t steps_;  // Pairs of entries in a vector.
  double scale_;
  // The kernel's two operands: panels of 32 vectors with an offset added, a pair of entries from each in turn; and
  // groups of 6, with each pair twice in a word.
  LargeVector<std::uint8_t> panels_;
  LargeVector<std::uint32_t> groups_;
  std::vector<std::int16_t> corrections_;  // For that offset.
  std::vector<std::int16_t> slacks_;       // Each vector's part in the bound.
};

}  // namespace cosaddle
