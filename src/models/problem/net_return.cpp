#include "models/problem/net_return.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "models/risk/assets.hpp"
#include "parallel/collective.hpp"
#include "spectral/dense.hpp"

namespace cosaddle {

NetReturn::NetReturn(const Partition& assets, std::vector<double> means, std::vector<Rates> its_rates, Vec its_holdings,
                     double its_horizon)
    : comm(assets.comm()),
      mean(std::move(means)),
      holdings(assets.count()),
      horizon(its_horizon),
      rates(std::move(its_rates)) {
  for (Rates& own : rates) own = {own.buy / horizon, own.sell / horizon, own.impact / horizon, own.borrow};
  std::array<double, 5> most{};
  for (std::size_t i = 0; i < rates.size(); ++i) {
    const std::array own{rates[i].buy, rates[i].sell, rates[i].impact, rates[i].borrow, std::abs(mean[i])};
    for (std::size_t k = 0; k < own.size(); ++k) most[k] = std::max(most[k], own[k]);
  }
  reduce_all(comm, most, MPI_MAX);
  highest = {most[0], most[1], most[2], most[3]};
  scale = most[4] + std::max(highest.buy, highest.sell) + highest.impact + highest.borrow;
  if (its_holdings != nullptr) holdings = asset_values(assets, its_holdings, "the holdings");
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

// A stock that has lost nearly all its price saves many times its weight in tax, but has little weight. So no rate
// counts as more than one in the scale.
void NetReturn::charge_tax(Ladders its_ladders) {
  ladders = std::make_shared<const Ladders>(std::move(its_ladders));
  double steepest = 0;
  for (std::size_t i = 0; i < holdings.size(); ++i) {
    for (const Rung& rung : ladder(i).rungs) steepest = std::max(steepest, std::abs(rung.tax));
  }
  scale += std::min(max_over(comm, steepest), 1 / horizon);
}

double NetReturn::sum_over_ladders(std::span<const double> x, double (Ladder::*value_at)(double) const) const {
  if (!is_taxed()) return 0;
  double sum = 0;
  for (std::size_t i = 0; i < x.size(); ++i) sum += (ladder(i).*value_at)(x[i]);
  return sum_over(comm, sum);
}

// A penalty is often far above the returns, to keep its limit, so it sets the scale only where nothing else does.
void NetReturn::charge_for(const CheckedLimits& limits) {
  double dearest = 0;
  for (const LinearLimit& row : limits.linear) {
    if (row.penalty && !soft) soft = std::make_shared<const CheckedLimits>(limits);
    dearest = std::max(dearest, row.penalty.value_or(0));
  }
  if (scale == 0) scale = dearest;
}

double NetReturn::penalty(std::span<const double> x) const {
  if (!soft) return 0;
  const std::vector<double> values = soft->coefficients.multiply(x);
  double sum = 0;
  for (std::size_t j = 0; j < values.size(); ++j)
    sum += soft->linear[j].penalty.value_or(0) * soft->linear[j].violation(values[j]);
  return sum;
}

double NetReturn::gross(std::span<const double> x) const { return sum_over(comm, dot(mean, x)); }

double NetReturn::traded(std::span<const double> x) const {
  double sum = 0;
  for (std::size_t i = 0; i < x.size(); ++i) sum += std::abs(x[i] - holdings[i]);
  return sum_over(comm, sum);
}

}  // namespace cosaddle
