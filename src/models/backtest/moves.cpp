#include "models/backtest/moves.hpp"

#include <cmath>

namespace cosaddle {

Dense moves_in(const History& history, std::ptrdiff_t first, std::ptrdiff_t count) {
  Dense moves(history.returns.column_range(first, count));
  if (!history.prices) return moves;
  const ConstView prices = *history.prices;
  for (std::ptrdiff_t t = first; t < first + count; ++t) {
    for (std::ptrdiff_t i = 0; i < prices.rows; ++i) {
      if (std::isnan(prices(i, t))) continue;
      std::ptrdiff_t last = t - 1;
      while (last >= 0 && std::isnan(prices(i, last))) --last;
      if (last >= 0) moves(i, t - first) = prices(i, t) / prices(i, last) - 1;
    }
  }
  return moves;
}

}  // namespace cosaddle
