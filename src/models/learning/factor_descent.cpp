#include "models/learning/factor_descent.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "parallel/collective.hpp"

namespace cosaddle {

FactorDescent::FactorDescent(DualPoint& point, Dense start, FactorPreconditioner preconditioner, Precision precision)
    : point_(point), preconditioner_(std::move(preconditioner)), precision_(precision), factor_(std::move(start)) {}

FactorDescent::Evaluation FactorDescent::evaluate(const Dense& factor) {
  const Target& target = point_.target();
  SymmetricMatrix& theta = point_.theta();
  if (precision_ == Precision::single) {
    SingleDense gradient(factor.rows(), factor.columns());
    const double square =
        theta.multiply_thresholded(shifted_target_, static_cast<float>(target.penalty), SingleDense(factor), gradient);
    return {std::move(gradient), square / 4};
  }
  point_.set_factor(factor);
  point_.threshold();
  theta.shift(-target.floor);
  Dense gradient(factor.rows(), factor.columns());
  theta.multiply_block(factor, gradient);
  const double square = dot(theta.values(), theta.values());
  theta.shift(target.floor);
  return {SingleDense(gradient), square / 4};
}

void FactorDescent::advance() {
  if (search_) {
    try_step();
  } else {
    start();
  }
  ++evaluations_;
}

void FactorDescent::start() {
  constexpr int kMemory = 6;  // With this preconditioner, more steps save no evaluations.
  MPI_Comm comm = point_.target().rows.comm();
  if (precision_ == Precision::single)
    shifted_target_ = point_.theta().in_single(point_.target_values(), -point_.target().floor);
  auto [gradient, value] = evaluate(factor_);
  value_ = sum_over(comm, value);
  SingleDense preconditioned = preconditioner_.apply(gradient);
  search_.emplace(comm, kMemory, std::move(gradient), std::move(preconditioned));
  first_squared_gradient_ = search_->squared_gradient();
  step_ = search_->direction();
}

// Near the minimum f changes by less than its round-off, so a step is judged by the slope at its end, as in Hager and
// Zhang's (2005) approximate Wolfe conditions. The first trial nearly always passes.
void FactorDescent::try_step() {
  constexpr double kMostRise = 0.9;    // Of the slope at the start. Below 1, a quadratic has fallen.
  constexpr double kLeastShare = 0.1;  // Of a step that failed, for the next trial.
  constexpr double kMostShare = 0.5;
  constexpr double kSingleRoundOff = 1e-6;  // Of f, which is a long sum.
  constexpr double kDoubleRoundOff = 1e-13;
  const double round_off = precision_ == Precision::single ? kSingleRoundOff : kDoubleRoundOff;
  Dense trial = factor_;
  for (std::size_t i = 0; i < trial.entries().size(); ++i) trial.entries()[i] += step_.entries()[i];
  auto [gradient, my_value] = evaluate(trial);
  std::array sums{my_value, dot(step_.entries(), search_->gradient().entries()),
                  dot(step_.entries(), gradient.entries())};
  sum_all(point_.target().rows.comm(), sums);
  const auto [value, slope_at_start, slope_at_end] = sums;

  if (value <= value_ * (1 + round_off) && slope_at_end <= -kMostRise * slope_at_start) {
    factor_ = std::move(trial);
    value_ = value;
    SingleDense preconditioned = preconditioner_.apply(gradient);
    search_->update(step_, std::move(gradient), std::move(preconditioned));
    step_ = search_->direction();
    return;
  }
  const double to_zero_slope = slope_at_start / (slope_at_start - slope_at_end);
  const auto share =
      static_cast<float>(to_zero_slope > kLeastShare ? std::min(to_zero_slope, kMostShare) : kLeastShare);
  for (float& entry : step_.entries()) entry *= share;
}

double FactorDescent::fall() const {
  if (!search_) return 1;
  return first_squared_gradient_ > 0 ? std::sqrt(std::max(search_->squared_gradient(), 0.0) / first_squared_gradient_)
                                     : 0;
}

}  // namespace cosaddle
