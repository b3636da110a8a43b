// Vectors x are scaled to a length of at most 178, and rounded to x̂ with a length of at most 181. Then |x̂·ŷ| < 2¹⁵, so
// sums of 16 bits may wrap on the way, and need never be widened. By Cauchy and Schwarz,
//   |x·y − x̂·ŷ| ≤ ‖x − x̂‖ ‖y‖ + ‖x̂‖ ‖y − ŷ‖ ≤ 181 (‖x − x̂‖ + ‖y − ŷ‖),
// and each vector's own error is measured. For 250 periods the bound is about 0.05 of the longest's square.
#include "spectral/byte_columns.hpp"

#if defined(__x86_64__)
#include <immintrin.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "parallel/huge_pages.hpp"

namespace cosaddle {
namespace {

constexpr double kLength = 178;
constexpr double kMostLength = 181;
// vpmaddubsw takes one operand unsigned, and saturates its sum of two products. With entries up to this size, and this
// offset, that sum is at most 2 · 180 · 90 < 2¹⁵.
constexpr int kLargestEntry = 90;
constexpr std::ptrdiff_t kPanel = 32;  // Two registers of 16-bit sums,
constexpr std::ptrdiff_t kGroup = 6;   // for so many vectors, take 12 of the 16.
constexpr double kLargestSum = std::numeric_limits<std::int16_t>::max();

// Returns the error's length. Rounding towards zero errs more, but never lengthens a vector.
double round_to_bytes(std::span<const double> scaled, std::span<std::int8_t> rounded) {
  double error = 0;
  for (const double bias : {0.5, 0.0}) {
    double length = 0;
    error = 0;
    for (std::size_t k = 0; k < scaled.size(); ++k) {
      const double within = std::clamp<double>(scaled[k], -kLargestEntry, kLargestEntry);
      rounded[k] = static_cast<std::int8_t>(within + std::copysign(bias, within));
      length += rounded[k] * rounded[k];
      error += (scaled[k] - rounded[k]) * (scaled[k] - rounded[k]);
    }
    if (length <= kMostLength * kMostLength) break;
  }
  return std::sqrt(error);
}

/// One group of vectors against one panel.
struct Block {
  const std::uint32_t* group;
  const std::uint8_t* panel;
  std::ptrdiff_t steps;
  const std::int16_t* corrections;  // Of the group,
  const std::int16_t* cuts;         // and what its products must pass,
  const std::int16_t* slacks;       // once the panel's slacks are added.
};
using Masks = std::array<std::uint32_t, kGroup>;  // A bit for each vector of the panel that does.

// NOLINTBEGIN(portability-simd-intrinsics): no portable library has this instruction's exact saturation.
[[gnu::target("avx2")]] __m256i load(const void* from) { return _mm256_loadu_si256(static_cast<const __m256i*>(from)); }

[[gnu::target("avx2")]] Masks compare(const Block& block) {
  __m256i sums[kGroup][2];
  for (int r = 0; r < kGroup; ++r) sums[r][0] = sums[r][1] = _mm256_set1_epi16(block.corrections[r]);
  for (std::ptrdiff_t step = 0; step < block.steps; ++step) {
    const __m256i left = load(block.panel + 2 * kPanel * step);
    const __m256i right = load(block.panel + 2 * kPanel * step + kPanel);
#pragma GCC unroll 6
    for (int r = 0; r < kGroup; ++r) {
      const __m256i pair = _mm256_set1_epi32(static_cast<int>(block.group[kGroup * step + r]));
      sums[r][0] = _mm256_add_epi16(sums[r][0], _mm256_maddubs_epi16(left, pair));
      sums[r][1] = _mm256_add_epi16(sums[r][1], _mm256_maddubs_epi16(right, pair));
    }
  }
  Masks masks{};
#pragma GCC unroll 6
  for (int r = 0; r < kGroup; ++r) {
    const __m256i cut = _mm256_set1_epi16(block.cuts[r]);
    const __m256i left = _mm256_adds_epi16(_mm256_abs_epi16(sums[r][0]), load(block.slacks));
    const __m256i right = _mm256_adds_epi16(_mm256_abs_epi16(sums[r][1]), load(block.slacks + kPanel / 2));
    const __m256i passes = _mm256_packs_epi16(_mm256_cmpgt_epi16(left, cut), _mm256_cmpgt_epi16(right, cut));
    masks[r] = _mm256_movemask_epi8(_mm256_permute4x64_epi64(passes, 0b11011000));  // Packing interleaves the halves.
  }
  return masks;
}
// NOLINTEND(portability-simd-intrinsics)

class Avx2Columns final : public ByteColumns {
 public:
  Avx2Columns(ConstView top, ConstView bottom, double longest);
  void find_candidates(const ByteColumns& others, double threshold, std::vector<Pair>& found) const override;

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

Avx2Columns::Avx2Columns(ConstView top, ConstView bottom, double longest)
    : count_(top.columns),
      steps_(parts_of(top.rows + bottom.rows, 2)),
      scale_(kLength / longest),
      panels_(parts_of(count_, kPanel) * kPanel * 2 * steps_),
      groups_(parts_of(count_, kGroup) * kGroup * steps_),
      corrections_(parts_of(count_, kGroup) * kGroup),
      slacks_(parts_of(count_, kPanel) * kPanel) {
  std::vector<double> scaled(2 * steps_);
  std::vector<std::int8_t> rounded(2 * steps_);
  for (std::ptrdiff_t i = 0; i < count_; ++i) {
    for (std::ptrdiff_t k = 0; k < top.rows; ++k) scaled[k] = scale_ * top(k, i);
    for (std::ptrdiff_t k = 0; k < bottom.rows; ++k) scaled[top.rows + k] = scale_ * bottom(k, i);
    // The extra 1 covers the rounding of all this arithmetic in double precision.
    slacks_[i] =
        static_cast<std::int16_t>(std::min(std::ceil(kMostLength * round_to_bytes(scaled, rounded)) + 1, kLargestSum));
    store(i, rounded);
  }
}

void Avx2Columns::store(std::ptrdiff_t column, std::span<const std::int8_t> rounded) {
  std::uint8_t* in_panel = &panels_[2 * (column / kPanel * kPanel * steps_ + column % kPanel)];
  std::uint32_t* in_group = &groups_[column / kGroup * kGroup * steps_ + column % kGroup];
  int total = 0;
  for (std::ptrdiff_t step = 0; step < steps_; ++step) {
    const std::int8_t first = rounded[2 * step];
    const std::int8_t second = rounded[2 * step + 1];
    in_panel[2 * kPanel * step] = static_cast<std::uint8_t>(first + kLargestEntry);
    in_panel[2 * kPanel * step + 1] = static_cast<std::uint8_t>(second + kLargestEntry);
    const std::uint32_t pair = static_cast<std::uint8_t>(first) | std::uint32_t{static_cast<std::uint8_t>(second)}
                                                                      << 8U;
    in_group[kGroup * step] = pair | pair << 16U;
    total += first + second;
  }
  corrections_[column] = static_cast<std::int16_t>(-kLargestEntry * total);
}

void Avx2Columns::find_candidates(const ByteColumns& others, double threshold, std::vector<Pair>& found) const {
  const auto& theirs = dynamic_cast<const Avx2Columns&>(others);
  found.clear();
  // Below the largest sum, so that a sum which has saturated still passes.
  const double scaled_threshold = std::min(std::floor(threshold * scale_ * scale_), kLargestSum - 1);
  std::array<std::int16_t, kGroup> cuts{};
  for (std::ptrdiff_t first = 0; first < count_; first += kGroup) {
    const std::ptrdiff_t rows = std::min(kGroup, count_ - first);
    for (std::ptrdiff_t r = 0; r < rows; ++r)
      cuts[r] = static_cast<std::int16_t>(scaled_threshold - slacks_[first + r]);
    const auto end_of = [&](std::ptrdiff_t r) { return this == &theirs ? first + r : theirs.count_; };
    for (std::ptrdiff_t start = 0; start < end_of(rows - 1); start += kPanel) {
      const Masks masks = compare({&groups_[first * steps_], &theirs.panels_[2 * start * steps_], steps_,
                                   &corrections_[first], cuts.data(), &theirs.slacks_[start]});
      for (std::ptrdiff_t r = 0; r < rows; ++r) {
        for (std::uint32_t mask = masks[r]; mask != 0; mask &= mask - 1) {
          const std::ptrdiff_t column = start + __builtin_ctz(mask);
          if (column < end_of(r))
            found.push_back({static_cast<std::int32_t>(first + r), static_cast<std::int32_t>(column)});
        }
      }
    }
  }
}

}  // namespace

std::unique_ptr<ByteColumns> round_for_avx2(ConstView top, ConstView bottom, double longest) {
  return std::make_unique<Avx2Columns>(top, bottom, longest);
}

}  // namespace cosaddle
#endif
