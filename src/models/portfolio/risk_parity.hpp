#pragma once
// Everything here is collective.

#include "models/asset_names.hpp"
#include "models/portfolio/goals.hpp"

namespace cosaddle {

/// Throws InputError for budgets that make no sense, and by name for the terms that risk parity cannot take.
void validate_risk_parity(const Partition& assets, const PortfolioOptions& options);

/// For limits that can hold. It lets the optimiser finish learning first.
GoalOutcome solve_risk_parity(const RiskParity& goal, Optimiser& optimiser, const AssetNames& names);

}  // namespace cosaddle
