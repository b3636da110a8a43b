#pragma once

#include <cosaddle/models/backtest.hpp>

#include "parallel/tasks.hpp"

namespace cosaddle {

/// The options' `starts`, or those that its step gives in so many periods. Throws InputError if they, or the window, do
/// not fit. Not collective.
std::vector<PetscInt> rebalance_starts(const BacktestOptions& walk, PetscInt periods);

/// run_backtest, which goes on from a journal and keeps it up.
BacktestResult run_backtest(const Market& market, const PortfolioOptions& options, BacktestOptions walk,
                            Journal journal);

}  // namespace cosaddle
