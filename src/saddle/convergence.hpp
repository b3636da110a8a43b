#pragma once
// The stopping test of a general problem, whose verdict does not depend on the scale of Φ.

#include <cosaddle/saddle/run.hpp>

namespace cosaddle {

struct Verdict {
  double residual;  ///< Of a unit step, as Method and Learner give it.
  bool has_converged;
  bool is_infeasible = false;  ///< For the current θ.
};

/// A method or a learner that can measure the scale of its problem.
class ScaleAware {
 public:
  virtual ~ScaleAware() = default;
  /// Collective.
  virtual Verdict test(double tolerance) const = 0;
};

/// For a Method or a Learner. One that the user wrote has only its residual to go by. Collective.
template <class Iteration>
Verdict test_convergence(const Iteration& iteration, double tolerance) {
  if (const auto* aware = dynamic_cast<const ScaleAware*>(&iteration)) return aware->test(tolerance);
  const double residual = iteration.residual();
  return {residual, residual <= tolerance};
}

/// How a run ends with these verdicts, if it does. Nothing is claimed until θ is learned.
inline std::optional<Status> outcome_of(const Verdict& solving, const Verdict& learning) {
  if (!learning.has_converged) return std::nullopt;
  if (solving.is_infeasible) return Status::infeasible;
  return solving.has_converged ? std::optional(Status::converged) : std::nullopt;
}

}  // namespace cosaddle
