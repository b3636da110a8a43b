#pragma once

#include <cosaddle/models/backtest.hpp>

namespace cosaddle {

/// Warns of the inputs that are of one date, and so tell a backtest's earlier decisions of their future. Collective.
std::vector<std::string> hindsight_warnings(const PortfolioOptions& options, const BacktestOptions& walk);

}  // namespace cosaddle
