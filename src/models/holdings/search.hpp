#pragma once

#include "models/holdings/node_budget.hpp"

namespace cosaddle::holdings {

/// Up to so many assets, a thorough search usually proves its answer.
constexpr PetscInt kProvable = 40;

struct Finding {
  Trial best;    ///< Feasible, unless no portfolio was found.
  double bound;  ///< No portfolio has a lower objective. Infinite if none exists.
};

/// The net return that a search may leave unproved. It is zero but for taxes on more assets than are provable.
double return_allowance(const Subproblem& problem);

/// The best portfolio for the problem's aim. `guesses` are weights that may be close to it. Portfolios above the
/// ceiling are of no interest. The work is counted, not timed, so the answer is the same on any machine unless the run
/// is halted. Collective.
Finding search(const Subproblem& problem, const std::vector<std::vector<double>>& guesses, Effort effort,
               double ceiling = kNoLimit);

}  // namespace cosaddle::holdings
