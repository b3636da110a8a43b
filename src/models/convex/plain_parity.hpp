#pragma once

#include "models/risk/covariance.hpp"
#include "models/run_control.hpp"

namespace cosaddle {

/// Moves positive weights to those whose risk contributions xᵢ (Σx)ᵢ are λ bᵢ, with no limits, and returns λ. Their
/// total stays. An asset with no budget must have no weight. Nothing if that takes long, as it does with hedges, or the
/// run is stopped. Collective.
std::optional<double> solve_plain_parity(const Covariance& covariance, std::span<const double> budgets,
                                         std::vector<double>& weights, RunControl& control);

}  // namespace cosaddle
