#pragma once

#include "models/risk/covariance.hpp"

namespace cosaddle {

/// This rank's part of a diagonal D ≥ 0 that leaves Σ − D positive semidefinite: nearly the least eigenvalue of S's
/// correlations, times S's diagonal. It is checked as the floor is. Σ keeps it, and so must change no more. Zero if
/// `give_up`, which is collective, ends the check. Collective.
std::vector<double> separable_variances(const Covariance& covariance, const std::function<bool()>& give_up);

}  // namespace cosaddle
