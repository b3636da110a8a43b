#include "saddle/measured_constants.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "parallel/collective.hpp"
#include "parallel/entries.hpp"
#include "parallel/validate.hpp"
#include "saddle/method_base.hpp"
#include "saddle/reduction.hpp"

namespace cosaddle {
namespace {

constexpr double kShort = 1e-3;  // A probe's move, as a share of the point's size: local, and far above round-off.
constexpr double kMargin = 2;    // Over a measurement, which is from below.

/// Moves one variable a little, within its set.
class Probe {
 public:
  Probe(const ProximalMap& map, Vec centre) : map_(map), centre_(centre), point_(copy_of(centre)) {}

  Vec point() const { return point_; }
  /// Along the direction, or against it where a bound leaves more room. Returns √(2D), the length of the move.
  double move(Vec direction) {
    const auto [size, length] = totals(comm_of(centre_), local_dot(centre_, centre_), local_dot(direction, direction));
    const double step = length > 0 ? kShort * std::sqrt((size > 0 ? size : 1) / length) : kShort;
    const double against = try_move(direction, step);
    check(VecScale(direction, -1));
    const double along = try_move(direction, step);
    if (along >= against) return along;
    check(VecScale(direction, -1));
    return try_move(direction, step);
  }

 private:
  double try_move(Vec slope, double step) {
    map_.apply(centre_, slope, step, point_);
    return std::sqrt(2 * sum_over(comm_of(centre_), map_.distance(point_, centre_)));
  }

  const ProximalMap& map_;
  Vec centre_;
  Vector point_;
};

// Curvature can soar within one step, as that of eˣ does. So the step is halved until the gradient changes along all of
// it no faster than its length assumes. Returns the L_xx that asks for that step.
double curvature_along_a_step(const SaddleProblem& problem, Parameter theta, Vec x, Vec y, Vec slope,
                              const Lipschitz& nearby) {
  const Vector end = zeros_like(x);
  const Vector change = zeros_like(x);
  const double largest = std::max(nearby.xx, nearby.yx);
  double step = largest > 0 ? 1 / (kMargin * largest) : 1;
  for (double found = nearby.xx;; step /= 2, found = 1 / (kMargin * step)) {
    problem.f->apply(x, slope, step, end);
    problem.gradient_x(end, y, theta, change);
    const auto [size, distance, changed] = totals(comm_of(x), local_dot(x, x), problem.f->distance(end, x),
                                                  squared_dual_distance(*problem.f, slope, change));
    const bool is_local = 2 * distance <= kShort * kShort * size;
    if (is_local || step * step * changed <= 2 * distance || step == 0) return found;
  }
}

// The power method, on differences of gradients.
Lipschitz measure(const SaddleProblem& problem, Parameter theta, Vec x, Vec y) {
  constexpr int kRounds = 10;  // Within about a tenth of the largest eigenvalue.
  const Vector base_x = zeros_like(x);
  const Vector base_y = zeros_like(y);
  problem.gradient_x(x, y, theta, base_x);
  problem.gradient_y(x, y, theta, base_y);
  Probe near_x(*problem.f, x);
  Probe near_y(*problem.h, y);
  // Leaves the difference in `change`, and raises the constant to its length over that of the move.
  const auto compare = [](const ProximalMap& map, Vec base, Vec change, double moved, double& constant) {
    const double length = std::sqrt(totals(comm_of(base), squared_dual_distance(map, base, change))[0]);
    if (moved > 0) constant = std::max(constant, length / moved);
  };
  Lipschitz found;
  const Vector curved_x = irregular_like(x);
  const Vector curved_y = irregular_like(y);
  const Vector coupled_x = irregular_like(x);
  const Vector coupled_y = zeros_like(y);
  for (int round = 0; round < kRounds; ++round) {
    double moved = near_x.move(curved_x);
    problem.gradient_x(near_x.point(), y, theta, curved_x);
    compare(*problem.f, base_x, curved_x, moved, found.xx);
    moved = near_x.move(coupled_x);
    problem.gradient_y(near_x.point(), y, theta, coupled_y);
    compare(*problem.h, base_y, coupled_y, moved, found.yx);
    moved = near_y.move(coupled_y);
    problem.gradient_x(x, near_y.point(), theta, coupled_x);
    compare(*problem.f, base_x, coupled_x, moved, found.yx);
    if (problem.linear_in_y) continue;
    moved = near_y.move(curved_y);
    problem.gradient_y(x, near_y.point(), theta, curved_y);
    compare(*problem.h, base_y, curved_y, moved, found.yy);
  }
  found.xx = curvature_along_a_step(problem, theta, x, y, base_x, found);
  return found;
}

class MeasuringMethod final : public Method, public ScaleAware {
 public:
  MeasuringMethod(SaddleProblem problem, Learner& learner, Vec x, Vec y, ConstantStepMaker make)
      : problem_(std::move(problem)), learner_(learner), make_(std::move(make)) {
    problem_.gradient_x = counted(problem_.gradient_x, evaluations_);
    revise(x, y);
  }

  void step() override {
    if (std::has_single_bit(steps_)) revise(last().x, last().y);
    method_->step();
    ++steps_;
  }
  Iterate last() const override { return method_->last(); }
  Iterate average() const override { return method_->average(); }
  double residual() const override { return method_->residual(); }
  Verdict test(double tolerance) const override { return test_convergence(*method_, tolerance); }
  std::int64_t primal_steps() const override { return earlier_steps_ + method_->primal_steps(); }
  const Learner& learner() const override { return learner_; }
  std::int64_t evaluations() const override { return *evaluations_ + method_->evaluations(); }

 private:
  void revise(Vec x, Vec y) {
    constexpr double kTolerated = 1.2;  // The growth that the margin can still cover.
    const Lipschitz now = measure(problem_, learner_.parameter(), x, y);
    if (method_ && now.xx <= kTolerated * used_.xx && now.yx <= kTolerated * used_.yx &&
        now.yy <= kTolerated * used_.yy)
      return;
    used_ = {std::max(now.xx, used_.xx), std::max(now.yx, used_.yx), std::max(now.yy, used_.yy)};
    const double xx = used_.xx + used_.yx > 0 ? kMargin * used_.xx : stand_in_for_curvature(x, y);
    steps_ = 0;
    earlier_steps_ += method_ ? method_->primal_steps() : 0;
    *evaluations_ += method_ ? method_->evaluations() : 0;
    method_ = make_(x, y, {xx, kMargin * used_.yx, kMargin * used_.yy});
  }

  // With no curvature and no coupling any step will do, if it is long enough to get somewhere.
  double stand_in_for_curvature(Vec x, Vec y) const {
    const Vector slope = zeros_like(x);
    problem_.gradient_x(x, y, learner_.parameter(), slope);
    const double steepness = std::sqrt(sum_over(comm_of(x), local_dot(slope, slope)));
    return steepness > 0 ? std::min(steepness, 1.0) : 1;
  }

  SaddleProblem problem_;
  Learner& learner_;
  ConstantStepMaker make_;
  std::unique_ptr<Method> method_;
  Lipschitz used_;
  std::uint64_t steps_ = 0;  // With these constants.
  std::int64_t earlier_steps_ = 0;
  std::shared_ptr<std::int64_t> evaluations_ = std::make_shared<std::int64_t>();  // Besides those of method_.
};

}  // namespace

Vector irregular_like(Vec model) {
  Vector result = zeros_like(model);
  PetscInt index = 0;
  check(VecGetOwnershipRange(result, &index, nullptr));
  for (double& entry : Writing(result)) {
    ++index;
    entry = std::sin(static_cast<double>(index) * index);
  }
  return result;
}

std::unique_ptr<Method> with_measured_constants(const SaddleProblem& problem, Learner& learner, Vec x, Vec y,
                                                ConstantStepMaker make) {
  require_set(problem.gradient_x && problem.gradient_y && problem.f && problem.h,
              "each gradient and proximal map of the problem");
  return std::make_unique<MeasuringMethod>(problem, learner, x, y, std::move(make));
}

double balanced_dual_step(const Lipschitz& constants) {
  return constants.yx > 0 ? std::max(constants.xx, constants.yx) / (constants.yx * constants.yx) : 1;
}

}  // namespace cosaddle
