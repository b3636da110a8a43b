#pragma once
// What the two methods for a PessimisticProblem share.

#include <cosaddle/saddle/problem.hpp>

namespace cosaddle {

/// Throws InputError.
void validate(const PessimisticProblem& problem, Vec theta, double epsilon);

/// The problem with its loss divided by √epsilon, whose own epsilon is √epsilon. The loss's gradient is about that long
/// where the constraint binds, and unscaled it would leave w with almost no curvature.
PessimisticProblem with_scaled_loss(const PessimisticProblem& problem, double epsilon);

}  // namespace cosaddle
