#include "models/portfolio/net_return.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "models/risk/assets.hpp"
#include "parallel/collective.hpp"
#include "parallel/validate.hpp"
#include "spectral/dense.hpp"

namespace cosaddle {

std::vector<Rates> rates_of(const Partition& assets, const Trading& trading) {
  require(trading.cost >= 0 && std::isfinite(trading.cost), "the trading cost", trading.cost, "finite and at least 0");
  std::vector rates(assets.count(), Rates{trading.cost, trading.cost});
  const auto take = [&](Vec given, double Rates::*rate) {
    if (given == nullptr) return;
    const std::vector<double> values = asset_values(assets, given, "the costs");
    double least = 0;
    check(VecMin(given, nullptr, &least));
    require(least >= 0, "an asset's cost", least, "at least 0");
    for (std::size_t i = 0; i < values.size(); ++i) rates[i].*rate = values[i];
  };
  take(trading.by_asset.buy, &Rates::buy);
  take(trading.by_asset.sell, &Rates::sell);
  take(trading.by_asset.impact, &Rates::impact);
  take(trading.by_asset.borrow, &Rates::borrow);
  return rates;
}

NetReturn::NetReturn(const Partition& assets, std::vector<double> means, const Trading& trading)
    : comm(assets.comm()), mean(std::move(means)), holdings(assets.count()), rates(rates_of(assets, trading)) {
  std::array<double, 5> most{};
  for (std::size_t i = 0; i < rates.size(); ++i) {
    const std::array own{rates[i].buy, rates[i].sell, rates[i].impact, rates[i].borrow, std::abs(mean[i])};
    for (std::size_t k = 0; k < own.size(); ++k) most[k] = std::max(most[k], own[k]);
  }
  reduce_all(comm, most, MPI_MAX);
  highest = {most[0], most[1], most[2], most[3]};
  scale = most[4] + std::max(highest.buy, highest.sell) + highest.impact + highest.borrow;
  require_set(!charges_trades() || trading.holdings != nullptr, "with a trading cost, the holdings");
  if (trading.holdings != nullptr) holdings = asset_values(assets, trading.holdings, "the holdings");
}

double NetReturn::trading_cost(std::span<const double> x) const {
  if (!charges_trades()) return 0;
  double sum = 0;
  for (std::size_t i = 0; i < x.size(); ++i) sum += rates[i].of_trade(x[i] - holdings[i]);
  return sum_over(comm, sum);
}

double NetReturn::borrowing_cost(std::span<const double> x) const {
  if (highest.borrow == 0) return 0;
  double sum = 0;
  for (std::size_t i = 0; i < x.size(); ++i) sum += rates[i].of_weight(x[i]);
  return sum_over(comm, sum);
}

double NetReturn::gross(std::span<const double> x) const { return sum_over(comm, dot(mean, x)); }

double NetReturn::traded(std::span<const double> x) const {
  double sum = 0;
  for (std::size_t i = 0; i < x.size(); ++i) sum += std::abs(x[i] - holdings[i]);
  return sum_over(comm, sum);
}

}  // namespace cosaddle
