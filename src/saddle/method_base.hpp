#pragma once

#include <array>
#include <vector>

#include <cosaddle/parallel/handle.hpp>
#include <cosaddle/saddle/methods.hpp>

#include "saddle/convergence.hpp"

namespace cosaddle {

/// One block of unknowns.
struct Variable {
  Variable(Vec start, Proximal its_map);

  /// trial ← prox(value, gradient): downhill for a minimised block. A maximised one passes its negated gradient.
  void propose(Vec gradient, double step) { map->apply(value, gradient, step, trial); }
  /// This rank's part of D(trial, value).
  double moved() const { return map->distance(trial, value); }

  Proximal map;
  Vector value;
  Vector trial;
  Vector average;
  Vector slope;  ///< Scratch space for a gradient.
};

/// What every method shares: the variables, their averages and the residual.
class MethodBase : public Method, public ScaleAware {
 public:
  Iterate last() const override { return point(&Variable::value); }
  Iterate average() const override { return point(&Variable::average); }
  double residual() const override;
  Verdict test(double tolerance) const override;
  std::int64_t primal_steps() const override { return primal_steps_; }
  const Learner& learner() const override { return learner_; }
  std::int64_t evaluations() const override { return *evaluations_; }

 protected:
  /// The order of variables_. Even positions are minimised, odd ones maximised.
  enum Position { kX, kY, kW, kTheta };
  using Field = Vector Variable::*;

  MethodBase(const SaddleProblem& problem, Learner& learner, Vec x, Vec y);

  Variable& x() const { return variables_[kX]; }
  Variable& y() const { return variables_[kY]; }
  Iterate point(Field field) const;

  /// Sets each variable's slope to the Lagrangian's gradient at a point, negated for the maximised ones.
  virtual void find_slopes(const Iterate& at) const;
  /// The length of a proximal-gradient step from a point, with the blocks weighted as their steps are.
  double residual_at(Field field, double primal_step, double dual_step) const;
  /// Moves every variable to its trial point, which enters the average with this weight.
  void accept(double weight);
  /// Sees how fast the slopes change over a short step of each variable. They must be those of the last iterate, and
  /// are so again afterwards.
  void measure_secants() const;
  /// Of all that have been measured.
  double largest_secant() const;

  SaddleProblem problem_;
  Learner& learner_;
  MPI_Comm comm_;
  mutable std::vector<Variable> variables_;  // Residuals use `trial` and `slope` as scratch space.
  double total_weight_ = 0;
  std::int64_t primal_steps_ = 0;

 private:
  double lipschitz_of(std::size_t i) const;
  /// The length of a proximal-gradient step of size 1 / lipschitz_of(i).
  double scaled_step_of(std::size_t i) const;
  bool scaled_steps_pass(double tolerance) const;
  bool rests_at_round_off(double tolerance) const;

  // How much variable i's slope has been seen to change, for each unit that variable j moved.
  mutable std::array<std::array<double, kTheta + 1>, kTheta + 1> secants_{};
  std::shared_ptr<std::int64_t> evaluations_ = std::make_shared<std::int64_t>();  // problem_.gradient_x adds to it.
  mutable std::uint64_t tests_ = 0;
  mutable bool has_passed_ = false;
};

/// The same function, which adds one to the count at each call.
template <class Function>
Function counted(Function function, std::shared_ptr<std::int64_t> count) {
  return [function = std::move(function), count = std::move(count)](auto... arguments) {
    ++*count;
    function(arguments...);
  };
}

/// out ← −((1 + η) now − η before): the momentum term, as a slope for Variable::propose.
void extrapolate(double eta, Vec now, Vec before, Vec out);

void validate(const Lipschitz& constants);

}  // namespace cosaddle
