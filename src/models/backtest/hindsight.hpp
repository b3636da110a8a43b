#pragma once

#include <cosaddle/models/backtest.hpp>

#include "models/problem/problem.hpp"

namespace cosaddle {

/// Warns of the inputs that are of one date, and so tell a backtest's earlier decisions of their future. Collective.
std::vector<std::string> hindsight_warnings(const Problem& problem, const BacktestOptions& walk);

}  // namespace cosaddle
