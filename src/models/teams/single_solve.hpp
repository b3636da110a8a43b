#pragma once

#include "models/problem/problem.hpp"

namespace cosaddle {

using Solve = std::function<PortfolioResult(const Market&, const Problem&)>;

/// Calls `solve` on one team of the size that the problem asks for, and gives its result to all the ranks. The team has
/// rank 0. Cross-validation gets all the ranks, for its own teams. Collective.
PortfolioResult solve_on_one_team(const Market& market, const Problem& problem, const Solve& solve);

}  // namespace cosaddle
