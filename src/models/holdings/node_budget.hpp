#pragma once

#include "models/holdings/subproblem.hpp"

namespace cosaddle::holdings {

/// How far a search goes with branch and bound.
enum class Effort {
  quick,     ///< Only until it has a portfolio.
  repeated,  ///< As one of many searches: it leaves out the long proofs.
  thorough
};

/// The tree may take `sure` nodes. It goes on to `most` while it finds better portfolios, or a proof is in reach.
struct NodeBudget {
  std::int64_t sure = 0;
  std::int64_t most = 0;
};

/// From the relaxation on all the pieces, the incumbent and the bound. Collective.
NodeBudget node_budget(const Subproblem& problem, const Trial& relaxed, const Trial& best, double bound, Effort effort);

}  // namespace cosaddle::holdings
