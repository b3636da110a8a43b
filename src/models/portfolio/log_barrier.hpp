#pragma once

#include "models/portfolio/mandate.hpp"
#include "models/run_control.hpp"
#include "qp/solver.hpp"

namespace cosaddle {

/// The least  ½ xᵀΣx − λ Σ bᵢ ln xᵢ  under a mandate's limits, for one λ after another. It
/// borrows its parts. Its functions are collective.
class LogBarrier {
 public:
  enum class Budget { ignored, kept };

  /// An asset with a positive b has some risk, and may have some weight. λ starts as a guess at the budget's.
  LogBarrier(const Mandate& mandate, const Covariance& covariance, std::vector<double> budgets, RunControl& control,
             Budget budget = Budget::ignored);

  /// Infeasible if the limits leave no room for some assets, which squeezed() then flags.
  Status solve(double lambda);
  /// From a solution that nearly meets the budget, one step onto it. Infeasible likewise, and then it does not move.
  Status meet_budget();

  double lambda() const { return lambda_; }
  double total_weight() const;
  /// Whether λ has fallen so far that some weight is lost in this much of the total.
  bool has_vanished(double resolution) const;
  /// It meets the limits after a solve that converged.
  const qp::Point& point() const { return point_; }
  const std::vector<bool>& squeezed() const { return squeezed_; }
  /// The mandate's own programme, with the logarithms' tangent at the point.
  qp::Program tangent() const;

 private:
  std::vector<double> curvatures() const;
  qp::Program newton_model() const;
  qp::Solution minimise(const qp::Program& model) const;
  double step_length(const qp::Program& model, const qp::Point& next, std::span<const double> step) const;
  void move(const qp::Point& next, std::span<const double> step, double length);
  bool find_squeezed();

  const Mandate& mandate_;
  const Covariance& covariance_;
  std::optional<Covariance> rough_;  // Σ with a diagonal specific part, for the Hessian, while that serves.
  std::vector<double> budgets_;
  RunControl& control_;
  Budget budget_;
  double first_lambda_ = 0;
  double lambda_ = 0;
  qp::Point point_;
  std::vector<double> weights_;
  std::vector<double> first_weights_;
  std::vector<double> marginals_;  // z, which tends to λ b / x.
  double breach_ = 1;              // What is left of the start's excess over the limits.
  std::vector<bool> squeezed_;
};

}  // namespace cosaddle
