#pragma once

#include "models/learning/cycle_plan.hpp"
#include "models/learning/guard_policy.hpp"

namespace cosaddle {

/// Solves the dual for a multiplier of low rank, in cycles like those of gradient projection methods. A review takes
/// one projected step within a subspace, which measures the residual, and adds or drops eigenvectors. A descent on the
/// factor then does most of the work at that rank. Everything here is collective.
class FactoredAscent {
 public:
  explicit FactoredAscent(DualPoint& point);

  /// A review, or a part of a descent, which is cut short if it can expect to have brought the residual to `aim`.
  /// Returns the last review's step length over ‖Θ‖.
  double step(double aim);
  StepKind last_step() const { return last_step_; }
  /// An eigenvalue below the floor has been missed, perhaps among these vectors. Watches more of the spectrum from now
  /// on.
  void widen(const Dense& suspects);

 private:
  enum class PatternCheck { skipped, made };

  void review();
  PatternCheck refresh_pattern();
  void record_residual(double residual, PatternCheck check);
  void carry_guards_over(const SubspaceStep& step, std::ptrdiff_t rank_before);
  void start_descent(SubspaceStep& step);
  void descend(double aim);
  bool descent_is_over(double aim) const;
  bool is_climbing() const { return guards_.trend() == RankTrend::climbing; }

  DualPoint& point_;
  SpectrumEnds ends_;
  GuardPolicy guards_;
  ScreeningSchedule screening_;
  DescentPlan plan_;
  std::optional<FactorDescent> descent_;  // Unset when a review comes next.
  double residual_ = std::numeric_limits<double>::infinity();
  StepKind last_step_ = StepKind::inner;
  std::int64_t reviews_ = 0;
};

}  // namespace cosaddle
