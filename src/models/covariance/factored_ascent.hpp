#pragma once

#include "models/covariance/factor_descent.hpp"
#include "models/covariance/step_kind.hpp"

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
  void review();
  void refresh_pattern();
  void adapt_descent(double residual);
  void choose_guards(const SubspaceStep& step, std::ptrdiff_t rank_before);
  bool guards_can_be_trusted(const SubspaceStep& step) const;
  bool descent_is_over(double aim) const;

  DualPoint& point_;
  SpectrumEnds ends_;
  std::optional<FactorDescent> descent_;
  Precision precision_ = Precision::single;
  double residual_ = std::numeric_limits<double>::infinity();
  StepKind last_step_ = StepKind::inner;
  bool climbing_ = true;  // Whether most guards joined the multiplier at the last review.
  bool steady_ = false;   // Whether none did, and none is suspected of hiding.
  std::ptrdiff_t least_guards_;
  std::ptrdiff_t guard_count_;
  int descent_length_;
  int stalls_ = 0;  // Cycles running that have hardly lowered the residual.
  std::int64_t reviews_ = 0;
  std::int64_t missed_at_ = 0;  // The review after which the floor was last found broken.
  std::int64_t patience_;       // The reviews from then until the guards are trusted anyway.
  std::int64_t screened_at_ = 0;
  double residual_at_screening_ = 0;
};

}  // namespace cosaddle
