#pragma once
// Inner products of vectors that are rounded to 8 bits, with a rigorous bound on the error. They rule out most of the
// pairs whose true product is below a threshold, at several times the speed of sgemm. Nothing here is collective.

#include <cstdint>
#include <memory>
#include <vector>

#include "parallel/entries.hpp"

namespace cosaddle {

class ByteColumns {
 public:
  ByteColumns() = default;
  ByteColumns(const ByteColumns&) = delete;
  ByteColumns& operator=(const ByteColumns&) = delete;
  virtual ~ByteColumns() = default;

  struct Pair {
    std::int32_t mine;
    std::int32_t theirs;
  };
  /// Every pair whose true product is above the threshold in size, and some more. Among one set's own vectors, those
  /// with `theirs` < `mine`. The other set has the same kernel and the same `longest`.
  virtual void find_candidates(const ByteColumns& theirs, double threshold, std::vector<Pair>& found) const = 0;
};

/// Rounds vectors for one instruction set. Each is a column of `top` above that of `bottom`. None of them, or of those
/// that they will be compared with, is longer than `longest`, which is positive.
using ByteKernel = std::unique_ptr<ByteColumns> (*)(ConstView top, ConstView bottom, double longest);

/// Those that this processor can run, the fastest first. There may be none.
std::vector<ByteKernel> byte_kernels();

#if defined(__x86_64__)
std::unique_ptr<ByteColumns> round_for_avx2(ConstView top, ConstView bottom, double longest);
std::unique_ptr<ByteColumns> round_for_vnni(ConstView top, ConstView bottom, double longest);
#endif

/// How many parts of this size hold them all.
constexpr std::ptrdiff_t parts_of(std::ptrdiff_t count, std::ptrdiff_t size) { return (count + size - 1) / size; }

}  // namespace cosaddle
