#pragma once
// The goals, under limits that are not convex. Everything here is collective.

#include "models/convex/goals.hpp"
#include "models/holdings/search.hpp"

namespace cosaddle::holdings {

/// Like solve_for_goal(), which it calls first. A run that is halted before any portfolio is found has no weights.
GoalOutcome solve_tradable(const Objective& goal, Optimiser& optimiser, const Choices& choices, Effort effort);

/// The greatest net return that a search finds, starting from these weights. Nothing if it finds no portfolio.
std::optional<double> greatest_return(const Mandate& mandate, const Choices& choices, const Covariance& covariance,
                                      RunControl& control, std::vector<double> guess);

}  // namespace cosaddle::holdings
