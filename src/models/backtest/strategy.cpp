#include <algorithm>
#include <cmath>
#include <numeric>

#include <cosaddle/models/backtest.hpp>

namespace cosaddle {

double Strategy::mean() const {
  return std::accumulate(returns.begin(), returns.end(), 0.0) / static_cast<double>(returns.size());
}

double Strategy::compounded_return() const {
  double log_wealth = 0;
  for (const double value : returns) {
    if (value <= -1) return -1;
    log_wealth += std::log1p(value);
  }
  return std::expm1(log_wealth / static_cast<double>(returns.size()));
}

double Strategy::volatility() const {
  const double centre = mean();
  double sum = 0;
  for (const double value : returns) sum += (value - centre) * (value - centre);
  return std::sqrt(sum / static_cast<double>(returns.size()));
}

std::vector<double> Strategy::wealth() const {
  std::vector<double> path;
  path.reserve(returns.size());
  for (const double value : returns) path.push_back((path.empty() ? 1 : path.back()) * (1 + value));
  return path;
}

double Strategy::max_drawdown() const {
  double peak = 1;
  double deepest = 0;
  for (const double value : wealth()) {
    peak = std::max(peak, value);
    deepest = std::max(deepest, 1 - value / peak);
  }
  return deepest;
}

}  // namespace cosaddle
