#pragma once

#include <cosaddle/models/portfolio.hpp>

namespace cosaddle {

using Solve = std::function<PortfolioResult(const Market&, const PortfolioOptions&)>;

/// Calls `solve` on one team of the size that the options ask for, and gives its result to all the ranks. The team has
/// rank 0. Cross-validation gets all the ranks, for its own teams. Collective.
PortfolioResult solve_on_one_team(const Market& market, const PortfolioOptions& options, const Solve& solve);

}  // namespace cosaddle
