#pragma once

#include "models/problem/problem.hpp"

namespace cosaddle {

/// Solves the problem again, on the result's model, without each family of limits in turn. It adds what that changes to
/// the result, unless that has no finished portfolio. Collective.
void add_limit_costs(const Market& market, const Problem& problem, PortfolioResult& result);

}  // namespace cosaddle
