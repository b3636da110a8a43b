#pragma once
// Everything here is collective.

#include "models/convex/goals.hpp"

namespace cosaddle {

/// The warning of a portfolio for which no λ meets the budget by itself.
inline constexpr std::string_view kParityWithoutRoot =
    "under these limits risk parity has no answer that adds up to the budget and holds every asset, so the budget is "
    "taken as one more limit; the weights are the nearest to parity in that sense, and their shares of risk may be far "
    "from it";

/// Throws InputError for budgets that make no sense, and by name for the terms that risk parity or another allocation
/// cannot take. Any other objective passes.
void validate_allocation(const Objective& objective, const Mandate& mandate);

/// For limits that can hold. It lets the optimiser finish learning first.
GoalOutcome solve_risk_parity(const RiskParity& goal, Optimiser& optimiser);

}  // namespace cosaddle
