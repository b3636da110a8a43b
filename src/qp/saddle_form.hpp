#pragma once

#include <cosaddle/saddle/methods.hpp>

#include "qp/optimality.hpp"
#include "saddle/budget_map.hpp"

namespace cosaddle::qp {

/// A programme as  min_x max_y f(x) + objective(x) / unit + yᵀAx − h(y),  for the general methods. Its first row must
/// be Σx = constant, which stays in f with the bounds. The gradients follow Q as the learner's matrix
/// changes. The vector y holds a whole copy of the multipliers for each rank, so that Aᵀy needs no messages.
/// It borrows the programme, and must outlive its problem. Everything here is collective.
class SaddleForm {
 public:
  explicit SaddleForm(const Program& program);

  /// Q's mean diagonal entry, unless the linear term outweighs that by far. Dividing by it removes the data's units.
  double unit() const { return unit_; }
  /// With x in the metric of Q's diagonal, or in the plain Euclidean distance.
  SaddleProblem problem(bool in_metric) const;
  /// In the Euclidean distance, with room for Q to change.
  Lipschitz lipschitz() const;

  Vector primal_vector(const Point& point) const { return variables_.vector(point.x); }
  Vector dual_vector(const Point& point) const;
  /// Without the first row's multiplier.
  Point point_of(const Iterate& iterate) const;

  struct UnitStep {
    double residual;          ///< Its largest entry, in x and in the scaled multipliers.
    double first_multiplier;  ///< What it would add to the first row's.
  };
  /// A proximal-gradient step of length one from an assessed point.
  UnitStep unit_step(const Point& point, const Assessment& assessment) const;

 private:
  BudgetMap primal_map(bool in_metric) const;

  const Program& program_;
  Partition variables_;
  std::vector<double> metric_;
  double unit_;
};

}  // namespace cosaddle::qp
