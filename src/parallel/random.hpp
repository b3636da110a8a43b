#pragma once

#include <cmath>
#include <cstdint>
#include <utility>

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

  /// Marsaglia's polar method.
  double normal() {
    const auto [x, square] = in_disc();
    return x * std::sqrt(-2 * std::log(square) / square);
  }

  /// Bailey's polar method.
  double student(double degrees) {
    const auto [x, square] = in_disc();
    const double power = degrees == 4 ? 1 / std::sqrt(square) : std::pow(square, -2 / degrees);
    return x * std::sqrt(degrees * (power - 1) / square);
  }

 private:
  /// A uniform point in the unit disc: its first coordinate, and its squared distance from the centre.
  std::pair<double, double> in_disc() {
    while (true) {
      const double x = 2 * uniform() - 1;
      const double y = 2 * uniform() - 1;
      if (x * x + y * y < 1) return {x, x * x + y * y};
    }
  }

  static constexpr std::uint64_t kIncrement = 0x9e3779b97f4a7c15U;
  std::uint64_t state_;
};

}  // namespace cosaddle
