#pragma once

#include "models/holdings/tradable.hpp"

namespace cosaddle {

/// For a goal that has an allocation_of(), under limits that can hold. It lets the optimiser finish learning, and then
/// solves another goal on a restated mandate. Collective.
GoalOutcome solve_allocation(const Objective& goal, Optimiser& optimiser,
                             const std::optional<holdings::Choices>& choices, holdings::Effort effort);

}  // namespace cosaddle
