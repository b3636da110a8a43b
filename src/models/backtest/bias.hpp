#pragma once

#include <cosaddle/models/backtest.hpp>

namespace cosaddle {

/// Sets each spell's realised risk, and the strategy's bias statistics. The benchmark's returns may be empty, or have
/// NaN. Not collective.
void score_forecasts(Strategy& strategy, const std::vector<double>& benchmark_returns);

}  // namespace cosaddle
