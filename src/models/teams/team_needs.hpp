#pragma once
// Rough costs, from which teams are chosen. Each allocation is checked again when it is made.

#include "models/problem/problem.hpp"
#include "parallel/team_split.hpp"

namespace cosaddle {

/// To learn from so many periods of n assets. `is_dense` if nothing of it can be sparse. Not collective.
TeamNeeds needs_to_learn(double assets, double periods, bool is_dense, const CovarianceOptions& options);

/// For one solve on a team's own copy of the market, which sees at most `window` of its periods. Collective.
TeamNeeds needs_to_solve(const Market& market, const Problem& problem, std::optional<PetscInt> window = {});

}  // namespace cosaddle
