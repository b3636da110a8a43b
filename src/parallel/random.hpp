#pragma once

#include <cmath>
#include <cstdint>
#include <numbers>

namespace cosaddle {

/// The SplitMix64 finaliser: a bijection of 64-bit words in which every input bit affects every output bit.
constexpr std::uint64_t scramble(std::uint64_t z) {
  z = (z ^ (z >> 30U)) * 0xbf58476d1ce4e5b9U;
  z = (z ^ (z >> 27U)) * 0x94d049bb133111ebU;
  return z ^ (z >> 31U);
}

/// A stream of random numbers named by (seed, purpose, index). A rank opens the streams of the rows it owns, so the
/// numbers do not depend on the rank count; and unlike those of <random>, not on the standard library either.
class RandomStream {
 public:
  RandomStream(std::uint64_t seed, std::uint64_t purpose, std::uint64_t index)
      : state_(scramble(scramble(scramble(seed + kIncrement) + purpose) + index)) {}

  /// In (0, 1).
  double uniform() { return (static_cast<double>(scramble(state_ += kIncrement) >> 12U) + 0.5) * 0x1p-52; }

  /// Marsaglia's polar method, which gives two at a time.
  double normal() {
    if (has_spare_) {
      has_spare_ = false;
      return spare_;
    }
    while (true) {
      const double a = 2 * uniform() - 1;
      const double b = 2 * uniform() - 1;
      const double square = a * a + b * b;
      if (square >= 1) continue;
      const double scale = std::sqrt(-2 * std::log(square) / square);
      spare_ = b * scale;
      has_spare_ = true;
      return a * scale;
    }
  }

  /// Bailey's polar method.
  double student(double degrees) {
    const double radius = std::sqrt(degrees * (std::pow(uniform(), -2 / degrees) - 1));
    return radius * std::cos(2 * std::numbers::pi * uniform());
  }

 private:
  static constexpr std::uint64_t kIncrement = 0x9e3779b97f4a7c15U;
  std::uint64_t state_;
  double spare_ = 0;
  bool has_spare_ = false;
};

}  // namespace cosaddle
