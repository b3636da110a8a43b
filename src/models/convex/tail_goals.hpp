#pragma once
// The goals that differ under CVaR and CDaR, whose frontier is piecewise linear. Everything here is collective.

#include "models/convex/goals.hpp"

namespace cosaddle {

GoalOutcome solve_for_target_risk(const TargetRisk& goal, Optimiser& optimiser);

/// The greatest (net return − hurdle) / measure.
GoalOutcome solve_for_tail_ratio(const MaxSharpe& goal, Optimiser& optimiser);

}  // namespace cosaddle
