#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>

namespace cosaddle {

/// Tells when an error has stopped falling. It waits for `patience` measurements, or for as many as it took to get
/// there if those are more, so that even a rate of 1/√k counts as progress.
class StallWatch {
 public:
  explicit StallWatch(std::int64_t patience) : patience_(patience) {}

  void record(double error) {
    constexpr double kGain = 0.9;  // Round-off sets new lows by chance, but seldom by this much.
    ++count_;
    if (!(error < kGain * least_)) return;
    least_ = error;
    last_gain_ = count_;
  }
  /// After a change that makes the earlier errors no guide.
  void forget() { least_ = std::numeric_limits<double>::infinity(); }

  bool has_stalled() const { return count_ - last_gain_ >= std::max(patience_, last_gain_); }
  double least() const { return least_; }

 private:
  std::int64_t patience_;
  std::int64_t count_ = 0;
  std::int64_t last_gain_ = 0;
  double least_ = std::numeric_limits<double>::infinity();
};

}  // namespace cosaddle
