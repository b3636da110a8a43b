#pragma once

#include "saddle/method_base.hpp"
#include "saddle/restart_rule.hpp"

namespace cosaddle {

/// For the models here: a failed trial halves the steps, and each success lengthens them a little, so that about one
/// trial in fifteen fails.
inline constexpr double kStepShrink = 0.5;
inline constexpr double kStepGrowth = 1.05;

/// The steps of one trial.
struct Steps {
  double tau;
  double sigma;
  double eta;      ///< σ_{k−1} / σ_k
  double c_alpha;  ///< α_{k+1} σ_k
  double c_beta;   ///< β_{k+1} σ_k
};

/// The terms of E_k or Ē_k at a trial point. With α = c_α/σ and β = c_β/σ, η_k (α_k + β_k) is (c_α + c_β)/σ_k, so
///   E = curvature + alpha_term/α + beta_term/β − primal_distance/τ − (1 − c_α − c_β) dual_distance/σ.
struct TestTerms {
  double curvature;
  double alpha_term;
  double beta_term;
  double primal_distance;
  double dual_distance;
  double primal_size;  ///< The squared length of the primal point, to recognise a move that is only round-off.
  double dual_size;
};

/// The three positive terms of E, in its order.
enum class StepCost { primal_curvature, coupling, dual_curvature };

/// The step rule and the restarts that Algorithms 2, 3 and 4 share.
class BacktrackingMethod : public MethodBase {
 public:
  /// Restarts keep γ within this factor of its first value. The default suits a problem of unknown scale.
  void limit_rebalancing(double factor) { widest_balance_ = factor; }
  /// For a problem that is scaled so that a narrow range will do. Within it, γ follows the distances travelled alone.
  void rebalance_freely_within(double factor) {
    widest_balance_ = factor;
    is_scaled_ = true;
  }
  /// Backtracking only shortens a step. This lets the first be lengthened to 1/L, if Φ turns out to be small.
  void fit_first_step() { fits_first_step_ = true; }
  std::int64_t backtracks() const override { return backtracks_; }

 protected:
  BacktrackingMethod(const SaddleProblem& problem, Learner& learner, Vec x, Vec y, const Backtracking& options,
                     bool needs_beta, double strong_convexity);

  /// Shrinks the steps until a trial passes the test, and accepts it.
  void backtrack();

  /// Sets every variable's trial point, and measures the test in one reduction.
  virtual TestTerms attempt(const Steps& steps) = 0;
  /// Told after a trial is accepted, so that its gradients become the current ones.
  virtual void shift_momentum() = 0;
  /// Told after a restart: the previous point now equals the current one.
  virtual void reset_momentum() = 0;

 private:
  bool lengthen_first_step(const TestTerms& terms);
  void consider_restart();
  void restart_from(Field field);

  Backtracking options_;
  double strong_convexity_;
  double tau_;
  double gamma_;
  double previous_sigma_;

  double widest_balance_ = 1e8;
  bool is_scaled_ = false;
  bool fits_first_step_ = false;
  std::optional<StepCost> held_by_;  // The largest in the last trial that failed since a restart.
  std::vector<Vector> anchors_;      // The point of the last restart.
  std::int64_t backtracks_ = 0;
  std::int64_t restarted_at_ = 0;
  RestartRule restart_rule_{/*longest_part=*/3};
};

}  // namespace cosaddle
