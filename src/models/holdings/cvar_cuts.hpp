#pragma once

#include "models/holdings/tradable.hpp"

namespace cosaddle::holdings {

/// solve_tradable() under a limit on CVaR, for any goal but a ratio. Σ is learned first. Collective.
GoalOutcome solve_within_cvar(const Objective& goal, Optimiser& optimiser, const Choices& choices, Effort effort);

}  // namespace cosaddle::holdings
