#include "models/learning/exact_ascent.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "parallel/collective.hpp"
#include "spectral/eigenpairs.hpp"

namespace cosaddle {

void MomentumSchedule::update(double residual, bool overshot) {
  constexpr int kLongestStall = 30;  // Steps with no new least residual: more than the momentum's ripples last.
  // On a well-conditioned problem the momentum would grow well past its best before any overshoot shows.
  constexpr double kFallToRestart = 10;
  stalled_ = residual < least_ ? 0 : stalled_ + 1;
  least_ = std::min(least_, residual);
  if (stalled_ >= kLongestStall && step_ > 1) {
    step_ = 1;  // For which convergence is proved.
    overshot = true;
  }
  at_restart_ = std::max(at_restart_, residual);
  if (overshot || residual < at_restart_ / kFallToRestart) {
    sequence_ = overshot ? 1 : 2;
    at_restart_ = residual;
  }
  const double next = (1 + std::sqrt(1 + 4 * sequence_ * sequence_)) / 2;
  momentum_ = (sequence_ - 1) / next;
  sequence_ = next;
}

ExactAscent::ExactAscent(DualPoint& point) : point_(point), schedule_(dual_step_for(point.target())) {
  if (point.theta().is_sparse()) point.make_dense();
  now_ = point.multiplier_values();
  before_ = point.multiplier_values();
  restore_theta();
}

void ExactAscent::restore_theta() {
  const auto values = point_.theta().values();
  for (std::size_t k = 0; k < values.size(); ++k) values[k] = now_[k] + schedule_.momentum() * (now_[k] - before_[k]);
  size_ = point_.threshold_in_place();
}

double ExactAscent::step() {
  const double step = schedule_.step();
  SymmetricMatrix& scratch = point_.theta();
  const auto values = scratch.values();
  std::vector<double> ahead = std::move(before_);  // Y
  for (std::size_t k = 0; k < values.size(); ++k) {
    ahead[k] = now_[k] + schedule_.momentum() * (now_[k] - ahead[k]);
    values[k] = ahead[k] - step * values[k];
  }
  scratch.shift(step * point_.target().floor);
  point_.set_factor(project_psd(scratch));
  before_ = std::exchange(now_, point_.multiplier_values());

  // ‖W⁺ − Y‖², and ⟨W⁺ − Y, W⁺ − W⟩, which is negative when the momentum has overshot.
  std::array<double, 2> sums{};
  auto& [square, alignment] = sums;
  for (std::size_t k = 0; k < values.size(); ++k) {
    square += (now_[k] - ahead[k]) * (now_[k] - ahead[k]);
    alignment += (now_[k] - ahead[k]) * (now_[k] - before_[k]);
  }
  sum_all(scratch.rows().comm(), sums);
  const double residual = std::sqrt(square) / step / size_;
  schedule_.update(residual, alignment < 0);
  restore_theta();
  return residual;
}

}  // namespace cosaddle
