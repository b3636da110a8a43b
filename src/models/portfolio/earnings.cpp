#include "models/portfolio/earnings.hpp"

#include <algorithm>
#include <cmath>

#include "models/covariance/moments.hpp"
#include "parallel/collective.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {

Earnings::Earnings(const Partition& assets, std::vector<double> means, const Trading& trading)
    : comm(assets.comm()),
      mean(std::move(means)),
      holdings(assets.count()),
      cost(trading.cost),
      max_turnover(trading.max_turnover) {
  require(cost >= 0 && std::isfinite(cost), "the trading cost", cost, "finite and at least 0");
  require(max_turnover >= 0, "the greatest turnover", max_turnover, "at least 0");
  require_set(cost == 0 || trading.holdings != nullptr, "with a trading cost, the holdings");
  require_set(max_turnover == kNoLimit || trading.holdings != nullptr, "with a limit on turnover, the holdings");
  if (trading.holdings != nullptr) holdings = asset_values(assets, trading.holdings, "the holdings");
  for (const double value : mean) scale = std::max(scale, std::abs(value));
  scale = max_over(comm, scale) + cost;
}

double Earnings::gross(std::span<const double> x) const { return sum_over(comm, dot(mean, x)); }

double Earnings::traded(std::span<const double> x) const {
  double sum = 0;
  for (std::size_t i = 0; i < x.size(); ++i) sum += std::abs(x[i] - holdings[i]);
  return sum_over(comm, sum);
}

}  // namespace cosaddle
