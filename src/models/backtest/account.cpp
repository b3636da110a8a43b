#include "models/backtest/account.hpp"

#include <algorithm>
#include <cmath>

#include "parallel/collective.hpp"

namespace cosaddle {

Account::Account(std::string name, Partition assets, const Trading& trading, bool drift)
    : strategy_{std::move(name)}, assets_(std::move(assets)), cost_(trading.cost), drift_(drift) {
  if (trading.holdings != nullptr) holdings_ = copy_of(trading.holdings);
}

double Account::rebalance(Vec weights, ConstView returns) {
  double traded = 0;
  if (weights != nullptr && holdings_ != nullptr) {
    check(VecAXPY(holdings_, -1, weights));
    check(VecNorm(holdings_, NORM_1, &traded));
  }
  if (weights != nullptr) holdings_ = copy_of(weights);
  if (rebalances_ > 0) strategy_.turnover += traded;
  ++rebalances_;

  std::vector<double> earned = holdings_ != nullptr ? hold(returns) : std::vector<double>(returns.columns);
  earned.front() -= cost_ * traded;
  strategy_.returns.insert(strategy_.returns.end(), earned.begin(), earned.end());
  return traded;
}

// With drift, each position grows by its own returns, and its weight is its value over the wealth. What is not invested
// earns nothing.
std::vector<double> Account::hold(ConstView returns) {
  const Writing positions(holdings_);
  std::vector<double> gains(returns.columns);
  for (std::ptrdiff_t t = 0; t < returns.columns; ++t) {
    for (std::ptrdiff_t i = 0; i < returns.rows; ++i) {
      const double gain = std::isnan(returns(i, t)) ? 0 : positions[i] * returns(i, t);
      gains[t] += gain;
      if (drift_) positions[i] += gain;
    }
  }
  sum_all(assets_.comm(), gains);
  if (!drift_) return gains;
  // A strategy that loses everything is closed until the next rebalance.
  double wealth = 1;
  for (double& gain : gains) {
    gain = wealth > 0 ? gain / wealth : 0;
    wealth *= 1 + gain;
  }
  for (double& position : positions) position = wealth > 0 ? position / wealth : 0;
  return gains;
}

Strategy Account::statement() const {
  Strategy result = strategy_;
  result.turnover /= std::max(1, rebalances_ - 1);
  return result;
}

}  // namespace cosaddle
