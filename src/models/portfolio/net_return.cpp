#include "models/portfolio/net_return.hpp"

#include <algorithm>
#include <cmath>

#include "models/risk/assets.hpp"
#include "parallel/collective.hpp"
#include "parallel/validate.hpp"
#include "spectral/dense.hpp"

namespace cosaddle {

NetReturn::NetReturn(const Partition& assets, std::vector<double> means, const Trading& trading)
    : comm(assets.comm()), mean(std::move(means)), holdings(assets.count()), cost(trading.cost) {
  require(cost >= 0 && std::isfinite(cost), "the trading cost", cost, "finite and at least 0");
  require_set(cost == 0 || trading.holdings != nullptr, "with a trading cost, the holdings");
  if (trading.holdings != nullptr) holdings = asset_values(assets, trading.holdings, "the holdings");
  for (const double value : mean) scale = std::max(scale, std::abs(value));
  scale = max_over(comm, scale) + cost;
}

double NetReturn::gross(std::span<const double> x) const { return sum_over(comm, dot(mean, x)); }

double NetReturn::traded(std::span<const double> x) const {
  double sum = 0;
  for (std::size_t i = 0; i < x.size(); ++i) sum += std::abs(x[i] - holdings[i]);
  return sum_over(comm, sum);
}

}  // namespace cosaddle
