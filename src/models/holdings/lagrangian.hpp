#pragma once

#include "models/holdings/subproblem.hpp"

namespace cosaddle::holdings {

/// A lower bound on the objective throughout a region, from any trial's weights and multipliers. Pieces that cannot
/// lead below the cutoff are taken out of the region, if the bound is below it. Collective.
double bound_and_prune(const Subproblem& problem, const Trial& trial, double cutoff, Region& region);

}  // namespace cosaddle::holdings
