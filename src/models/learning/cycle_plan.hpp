#pragma once
// What a cycle of the factored ascent spends its work on. Nothing here is collective.

#include <optional>

#include "models/learning/factor_descent.hpp"

namespace cosaddle {

/// When to ask whether the pattern still suffices. Screening again while W is moving spares the cycles that a late
/// correction would cost, but the question itself is not free.
class ScreeningSchedule {
 public:
  bool is_due(std::int64_t review, double residual) const;
  /// Notes the residual before a review, and whether the pattern was looked at.
  void record(std::int64_t review, double residual, bool screened);

 private:
  std::int64_t last_review_ = 0;
  double highest_residual_ = 0;  // Since then.
};

/// How long a descent is, and in which precision.
class DescentPlan {
 public:
  DescentPlan();

  int evaluations() const { return evaluations_; }
  Precision precision() const { return precision_; }
  /// Takes in a review's residual. `fall` is its ratio to the last one, if only a descent lies between them.
  void adapt(double residual, std::optional<double> fall);

 private:
  int evaluations_;
  Precision precision_ = Precision::single;
  int slow_cycles_ = 0;  // Running, that have hardly lowered the residual.
};

}  // namespace cosaddle
