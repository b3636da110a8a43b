#include "saddle/method_base.hpp"

#include <cmath>

#include "parallel/collective.hpp"
#include "parallel/entries.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {

Variable::Variable(Vec start, Proximal its_map)
    : map(std::move(its_map)),
      value(copy_of(start)),
      trial(copy_of(start)),
      average(copy_of(start)),
      slope(zeros_like(start)) {}

MethodBase::MethodBase(const SaddleProblem& problem, Learner& learner, Vec x, Vec y)
    : problem_(problem), learner_(learner), comm_(MPI_COMM_NULL) {
  require_set(problem.gradient_x && problem.gradient_y, "each gradient of the problem");
  require_set(problem.f && problem.h, "each proximal map of the problem");
  require_set(x != nullptr && y != nullptr, "each starting vector");
  problem_.gradient_x = counted(problem.gradient_x, evaluations_);
  variables_.emplace_back(x, problem.f);
  variables_.emplace_back(y, problem.h);
  comm_ = comm_of(x);
}

Iterate MethodBase::point(Field field) const {
  Iterate result{x().*field, y().*field};
  if (variables_.size() > kTheta) {
    result.theta = variables_[kTheta].*field;
    result.w = variables_[kW].*field;
  }
  return result;
}

void MethodBase::find_slopes(const Iterate& at) const {
  problem_.gradient_x(at.x, at.y, learner_.parameter(), x().slope);
  problem_.gradient_y(at.x, at.y, learner_.parameter(), y().slope);
  check(VecScale(y().slope, -1));
}

// r² = Σ 2 D(prox(z, ∇), z) / step over the blocks z, divided by √(τσ) so that only the ratio of the steps matters.
double MethodBase::residual_at(Field field, double primal_step, double dual_step) const {
  find_slopes(point(field));
  double sum = 0;
  for (std::size_t k = 0; k < variables_.size(); ++k) {
    const Variable& variable = variables_[k];
    const double step = k % 2 == 0 ? primal_step : dual_step;
    const ProximalMap& map = variable.map->for_residual();
    map.apply(variable.*field, variable.slope, step, variable.trial);
    sum += map.distance(variable.trial, variable.*field) / step;
  }
  return std::sqrt(2 * sum_over(comm_, sum) / std::sqrt(primal_step * dual_step));
}

// An iterate that has run off is so large that a step rounds to nothing. Such slopes count in full.
double MethodBase::residual() const {
  const double seen = residual_at(&Variable::value, 1, 1);
  double lost = 0;
  for (const Variable& variable : variables_) {
    const Reading value(variable.value);
    const Reading slope(variable.slope);
    for (std::size_t i = 0; i < value.size(); ++i) lost += value[i] - slope[i] == value[i] ? slope[i] * slope[i] : 0;
  }
  return std::sqrt(seen * seen + sum_over(comm_, lost));
}

void MethodBase::accept(double weight) {
  total_weight_ += weight;
  const double part = weight / total_weight_;
  for (Variable& variable : variables_) {
    std::swap(variable.value, variable.trial);
    check(VecAXPBY(variable.average, part, 1 - part, variable.value));
  }
}

void extrapolate(double eta, Vec now, Vec before, Vec out) { check(VecAXPBYPCZ(out, -(1 + eta), eta, 0, now, before)); }

void validate(const Lipschitz& constants) {
  for (const double constant : {constants.xx, constants.yx, constants.yy}) {
    require(constant >= 0 && std::isfinite(constant), "a Lipschitz constant", constant, "finite and at least 0");
  }
  require(constants.xx + constants.yx > 0, "lipschitz.xx + lipschitz.yx", 0, "positive");
}

}  // namespace cosaddle
