#pragma once
// Checks of a journal's results, for what its identity cannot tell.

#include <cosaddle/models/risk_model.hpp>

#include "parallel/tasks.hpp"

namespace cosaddle {

/// Whether the stored accounts have the variances that this model gives their weights. Collective.
bool accounts_fit_model(const Journal& journal, const RiskModel& model);

/// Drops a backtest's decisions that more iterations could change: a rival that runs out of them goes on with the
/// weights that it has reached, or with none. For rank 0.
void forget_unfinished_decisions(Journal& journal);

}  // namespace cosaddle
