#pragma once

#include "models/problem/mandate.hpp"
#include "models/run_control.hpp"
#include "qp/newton.hpp"
#include "qp/solver.hpp"

namespace cosaddle {

/// The least  ½ xᵀΣx − λ Σ bᵢ ln xᵢ  under a mandate's limits, for one λ after another. It
/// borrows its parts. Its functions are collective.
class LogBarrier final : private qp::SeparableTerm {
 public:
  enum class Budget { ignored, kept };

  /// An asset with a positive b has some risk, and may have some weight. λ starts as a guess at the budget's.
  LogBarrier(const Mandate& mandate, const Covariance& covariance, std::vector<double> budgets, RunControl& control,
             Budget budget = Budget::ignored);

  /// Solves for the λ that meets the budget, if no limit binds there or at the first guess. Otherwise nothing changes.
  bool solve_if_limits_are_slack();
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
  std::optional<qp::Program> model_at(qp::Point& now) override;
  std::optional<qp::Point> minimise(const qp::Program& model, const qp::Point& now) override;
  Stride stride(const qp::Point& now, const qp::Point& next) const override;
  double beyond_model(const qp::Point& now, const qp::Point& next, double length) const override;
  bool goes_on_from(const qp::Point& now, double length) override;

  bool meets_limits(std::span<const double> weights) const;
  std::vector<double> curvatures() const;
  qp::Program newton_model() const;
  qp::Solution solve_model(const qp::Program& model) const;
  void follow(double length);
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

  /// How far the present solve has come.
  struct Steps {
    int count = 0;
    std::vector<double> step;       ///< The last one, whole, in the weights.
    double size = kNoLimit;         ///< Its largest share of a weight,
    double size_before = kNoLimit;  ///< and that of the step before it.
    bool is_exact = false;          ///< Whether its model was solved.
    std::optional<Status> ending;
  };
  Steps steps_;
};

}  // namespace cosaddle
