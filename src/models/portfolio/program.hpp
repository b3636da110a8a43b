#pragma once

#include <cosaddle/saddle/problem.hpp>

#include "models/covariance/covariance.hpp"
#include "models/portfolio/feasibility.hpp"
#include "saddle/budget_map.hpp"

namespace cosaddle {

/// A candidate solution at some κ.
struct Point {
  std::vector<double> x;       ///< This rank's weights.
  std::vector<double> prices;  ///< Every group's multiplier, in the objective's own units.
};

/// The weights nearest to equal that meet the bounds on single assets and the budget, with no prices. Collective.
Point even_start(const Constraints& constraints);

/// What a point is worth, and how far it is from optimal.
struct Assessment {
  double variance;
  double net_return;
  double objective;
  double residual;       ///< The largest entry of a unit proximal-gradient step, in x and in the scaled prices.
  double infeasibility;  ///< Of the group limits and the budget.
  double gap;            ///< For a feasible point, a bound on its objective's excess over the least.
  std::vector<double> totals;
  std::vector<double> risk;           ///< Σx
  std::vector<double> reduced_costs;  ///< The Lagrangian's gradient without the trading cost, in the objective's units.

  bool is_optimal(double tolerance) const { return residual <= tolerance && infeasibility <= kFeasibilityTolerance; }
};

/// min ½ xᵀΣx − κ (μᵀx − cost ‖x − holdings‖₁) under the constraints. The solvers see the objective divided by
/// `unit`, which frees them from the data's units. It borrows its parts. Its functions are collective.
struct Program {
  Program(const Constraints& limits, const Earnings& returns, const Covariance& sigma, double trade_off);

  /// out ← (Σx − κμ) / unit
  void gradient(std::span<const double> x, std::span<double> out) const;
  Assessment assess(const Point& point) const;

  /// The map for x: in the metric, or in the plain Euclidean distance.
  BudgetMap budget_map(bool in_metric) const;
  /// The scaled Lagrangian, with θ as the operator Σ.
  SaddleProblem as_saddle_problem(bool in_metric) const;
  /// In the Euclidean distance, with room for Σ to change as it is learned.
  Lipschitz lipschitz() const;

  const Constraints& constraints;
  const Earnings& earnings;
  const Covariance& covariance;
  double kappa;
  double unit;
  double scaled_cost;          ///< κ cost / unit
  std::vector<double> metric;  ///< Each variance over the mean variance, kept away from zero.
};

}  // namespace cosaddle
