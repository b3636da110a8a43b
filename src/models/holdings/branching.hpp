#pragma once
// Narrowing a region step by step, with a relaxation at each. Everything here is collective.

#include "models/holdings/node_budget.hpp"

namespace cosaddle::holdings {

/// Gives each asset the choice that a relaxation on the region is nearest to. That may break the rows.
Trial round_at_once(const Subproblem& problem, const Region& region, const Trial& relaxed);

/// Settles the clearest choices in batches, from the relaxation on a region down to one portfolio. That may break
/// the rows.
Trial dive(const Subproblem& problem, Region region, Trial relaxed);

/// Branch and bound from the relaxation on all the pieces. It replaces `best` by any better portfolio that it meets,
/// and returns a lower bound on the objective. That is at least the ceiling, if it shows that no portfolio lies below.
double branch_and_bound(const Subproblem& problem, const Trial& relaxed, double ceiling, NodeBudget budget,
                        Trial& best);

}  // namespace cosaddle::holdings
