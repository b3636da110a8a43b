// AVX-512's vpdpbusd sums products of bytes in 32 bits, so each vector x can use the bytes' whole range: x̃ = s x̂, with
// its own unit s. In units of the longest vector, with e = ‖x − x̃‖ measured for each, Cauchy and Schwarz give
//   |x·y − x̃·ỹ| ≤ eₓ + e_y + eₓ e_y ≤ (eₓ + eₓ²/2) + (e_y + e_y²/2).
// For 250 periods that is about 0.015.
#include "spectral/byte_columns.hpp"

#if defined(__x86_64__)
#include <immintrin.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>

#include "parallel/huge_pages.hpp"

namespace cosaddle {
namespace {

constexpr std::ptrdiff_t kSumsInRegister = 16;
constexpr std::ptrdiff_t kRegistersAcross = 4;  // So many registers of sums,
constexpr std::ptrdiff_t kRowsAtOnce = 6;       // for so many vectors, take 24 of the 32.
constexpr std::ptrdiff_t kStripWidth = kRegistersAcross * kSumsInRegister;
constexpr std::ptrdiff_t kQuad = 4;  // The entries that one lane multiplies at once.
constexpr int kUnsignedOffset = 128;

class VnniColumns final : public ByteColumns {
 public:
  VnniColumns(ConstView top, ConstView bottom, double longest);
  void find_candidates(const ByteColumns& others, double threshold, std::vector<Pair>& found) const override;

 private:
  using RowMasks = std::array<std::uint64_t, kRowsAtOnce>;  // A bit for each vector of a strip that passes.

  void store(std::ptrdiff_t column, std::span<const double> entries);
  [[gnu::target("avx512f,avx512vnni")]] RowMasks compare(std::ptrdiff_t first, const VnniColumns& theirs,
                                                         std::ptrdiff_t start, float threshold) const;

  struct alignas(kQuad* kSumsInRegister) Register {
    std::array<std::uint8_t, kQuad * kSumsInRegister> bytes;
  };

  std::ptrdiff_t count_;
  std::ptrdiff_t room_;   // The count, padded for both operands.
  std::ptrdiff_t quads_;  // In a vector.
  double longest_;
  LargeVector<std::int8_t> rows_;  // The signed operand: one vector after another.
  std::vector<Register> strips_;   // The unsigned one: 64 vectors with the offset added, a quad from each in turn.
  std::vector<std::int32_t> corrections_;  // For that offset.
  std::vector<float> units_;
  std::vector<float> slacks_;  // Each vector's part in the bound.
};

VnniColumns::VnniColumns(ConstView top, ConstView bottom, double longest)
    : count_(top.columns),
      room_(std::max(parts_of(count_, kStripWidth) * kStripWidth, count_ + kRowsAtOnce)),
      quads_(parts_of(top.rows + bottom.rows, kQuad)),
      longest_(longest),
      rows_(room_ * quads_ * kQuad),
      strips_(parts_of(count_, kStripWidth) * kRegistersAcross * quads_),
      corrections_(room_),
      units_(room_),
      slacks_(room_) {
  std::vector<double> entries(kQuad * quads_);
  for (std::ptrdiff_t i = 0; i < count_; ++i) {
    for (std::ptrdiff_t k = 0; k < top.rows; ++k) entries[k] = top(k, i) / longest;
    for (std::ptrdiff_t k = 0; k < bottom.rows; ++k) entries[top.rows + k] = bottom(k, i) / longest;
    store(i, entries);
  }
}

void VnniColumns::store(std::ptrdiff_t column, std::span<const double> entries) {
  constexpr double kLargestByte = 127;
  constexpr double kLeastUnit = 1.0 / (1 << 15);  // Then ‖x̂‖² < 2³¹, so sums may wrap on the way but not at the end.
  constexpr double kRounding = 1e-6;              // Covers the few operations of the test in single precision.
  double largest = 0;
  for (const double entry : entries) largest = std::max(largest, std::abs(entry));
  units_[column] = static_cast<float>(std::max(largest / kLargestByte, kLeastUnit));
  const double unit = units_[column];
  double square = 0;
  std::int64_t total = 0;
  for (std::ptrdiff_t k = 0; k < std::ssize(entries); ++k) {
    const auto rounded = static_cast<std::int8_t>(entries[k] / unit + std::copysign(0.5, entries[k]));
    square += (entries[k] - unit * rounded) * (entries[k] - unit * rounded);
    total += rounded;
    rows_[column * quads_ * kQuad + k] = rounded;
    const std::ptrdiff_t line = (column / kStripWidth * quads_ + k / kQuad) * kRegistersAcross;
    strips_[line + column % kStripWidth / kSumsInRegister].bytes[column % kSumsInRegister * kQuad + k % kQuad] =
        static_cast<std::uint8_t>(rounded + kUnsignedOffset);
  }
  corrections_[column] = static_cast<std::int32_t>(-kUnsignedOffset * total);
  slacks_[column] = static_cast<float>((std::sqrt(square) + square / 2) * (1 + kRounding) + kRounding);
}

// NOLINTBEGIN(portability-simd-intrinsics): no portable library has this instruction.
VnniColumns::RowMasks VnniColumns::compare(std::ptrdiff_t first, const VnniColumns& theirs, std::ptrdiff_t start,
                                           float threshold) const {
  using Sums [[gnu::vector_size(sizeof(__m512i))]] = std::int32_t;  // As __m512i, GCC keeps two copies of each.
  Sums sums[kRowsAtOnce][kRegistersAcross];
#pragma GCC unroll 6
  for (int r = 0; r < kRowsAtOnce; ++r) {
#pragma GCC unroll 4
    for (int c = 0; c < kRegistersAcross; ++c) sums[r][c] = Sums{} + corrections_[first + r];
  }
  const Register* strip = &theirs.strips_[start / kSumsInRegister * quads_];
  const std::int8_t* rows = &rows_[first * quads_ * kQuad];
  for (std::ptrdiff_t q = 0; q < quads_; ++q) {
#pragma GCC unroll 6
    for (int r = 0; r < kRowsAtOnce; ++r) {
      std::int32_t quad = 0;
      std::memcpy(&quad, rows + (r * quads_ + q) * kQuad, sizeof quad);
#pragma GCC unroll 4
      for (int c = 0; c < kRegistersAcross; ++c)
        sums[r][c] = Sums(_mm512_dpbusd_epi32(__m512i(sums[r][c]), _mm512_load_si512(strip + q * kRegistersAcross + c),
                                              _mm512_set1_epi32(quad)));
    }
  }
  RowMasks masks{};
#pragma GCC unroll 6
  for (int r = 0; r < kRowsAtOnce; ++r) {
    const __m512 cut = _mm512_set1_ps(threshold - slacks_[first + r]);
#pragma GCC unroll 4
    for (int c = 0; c < kRegistersAcross; ++c) {
      const std::ptrdiff_t column = start + c * kSumsInRegister;
      const __m512 size = _mm512_abs_ps(__builtin_convertvector(sums[r][c], __m512));
      const __m512 most =
          size * _mm512_loadu_ps(&theirs.units_[column]) * units_[first + r] + _mm512_loadu_ps(&theirs.slacks_[column]);
      masks[r] |= std::uint64_t{_mm512_cmp_ps_mask(most, cut, _CMP_GT_OQ)} << (c * kSumsInRegister);
    }
  }
  return masks;
}
// NOLINTEND(portability-simd-intrinsics)

// A strip stays in the first-level cache while all the rows pass it.
void VnniColumns::find_candidates(const ByteColumns& others, double threshold, std::vector<Pair>& found) const {
  constexpr double kAboveAll = 2;  // No product reaches it, and a float holds it.
  const auto& theirs = dynamic_cast<const VnniColumns&>(others);
  const auto scaled_threshold = static_cast<float>(std::min(threshold / longest_ / longest_, kAboveAll));
  const bool within = this == &theirs;
  found.clear();
  for (std::ptrdiff_t start = 0; start < theirs.count_; start += kStripWidth) {
    for (std::ptrdiff_t first = within ? start : 0; first < count_; first += kRowsAtOnce) {
      const RowMasks masks = compare(first, theirs, start, scaled_threshold);
      for (std::ptrdiff_t row = first; row < std::min(first + kRowsAtOnce, count_); ++row) {
        for (std::uint64_t mask = masks[row - first]; mask != 0; mask &= mask - 1) {
          const std::ptrdiff_t column = start + __builtin_ctzll(mask);
          if (column < (within ? row : theirs.count_))
            found.push_back({static_cast<std::int32_t>(row), static_cast<std::int32_t>(column)});
        }
      }
    }
  }
}

}  // namespace

std::unique_ptr<ByteColumns> round_for_vnni(ConstView top, ConstView bottom, double longest) {
  return std::make_unique<VnniColumns>(top, bottom, longest);
}

}  // namespace cosaddle
#endif
