#pragma once

#include <array>

namespace cosaddle::qp {

/// Regula falsi between a negative and a positive value, with the Illinois rule: an end that stays twice running counts
/// for half as much. Without that, one end of a convex function's bracket would never move.
class FalsePosition {
 public:
  FalsePosition(double negative, double positive) : ends_{negative, positive} {}

  /// Where to try next: 0 is the negative end, and 1 the positive.
  double part() const { return ends_[0] / (ends_[0] - ends_[1]); }

  /// The value found there takes the place of the end that has its sign.
  void record(double value) {
    const int moved = value < 0 ? 0 : 1;
    ends_[moved] = value;
    if (moved == last_moved_) ends_[1 - moved] /= 2;
    last_moved_ = moved;
  }

 private:
  std::array<double, 2> ends_;
  int last_moved_ = -1;
};

}  // namespace cosaddle::qp
