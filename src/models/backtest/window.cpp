#include "models/backtest/window.hpp"

#include <algorithm>
#include <cmath>

#include "models/portfolio/net_return.hpp"

namespace cosaddle {
namespace {

Matrix copy_for(const Universe& universe, ConstView returns) {
  Matrix table = universe.rows().dense_matrix(returns.columns);
  copy(universe.select(returns), WritingRows(table));
  return table;
}

double gross_of(Vec vector) {
  double gross = 0;
  check(VecNorm(vector, NORM_1, &gross));
  return gross;
}

}  // namespace

Window::Window(const Walk& walk, int rebalance, Universe universe)
    : universe_(std::move(universe)),
      returns_(copy_for(universe_, walk.past(rebalance).returns)),
      prices_(walk.past(rebalance).prices ? copy_for(universe_, *walk.past(rebalance).prices) : Matrix()),
      means_(walk.known(rebalance, universe_, walk.schedule().means, nullptr, "the mean")),
      market_{.returns = returns_, .mean = means_, .names = universe_.select(walk.names().mine()), .prices = prices_},
      sample_(market_),
      options_(walk.options()) {
  Limits& limits = options_.limits;
  limits.groups = universe_.select(std::move(limits.groups));
  limits.lower = keep(universe_.select(limits.lower));
  limits.upper = keep(universe_.select(limits.upper));
  limits.min_positions = keep(universe_.select(limits.min_positions));
  for (Vec Costs::*kind : kKindsOfCost)
    options_.trading.by_asset.*kind = keep(universe_.select(options_.trading.by_asset.*kind));
  const std::vector<Mat>& by_date = walk.schedule().exposures;
  for (std::size_t k = 0; k < limits.exposures.size(); ++k) {
    Exposure& exposure = limits.exposures[k];
    exposure.values = keep(walk.known(rebalance, universe_, by_date.empty() ? nullptr : by_date[k], exposure.values,
                                      "the exposure to \"" + exposure.name + '"'));
  }
  options_.benchmark = keep(walk.benchmark(rebalance, universe_));
  options_.start = nullptr;
}

PortfolioOptions Window::options_for(Vec holdings) {
  PortfolioOptions result = options_;
  if (holdings == nullptr) {
    result.trading = {.by_asset = {.borrow = options_.trading.by_asset.borrow}};
    return result;
  }
  holdings_ = universe_.select(holdings);
  result.trading.holdings = holdings_;
  const double sold = std::max(gross_of(holdings) - gross_of(holdings_), 0.0);
  result.trading.max_turnover = std::max(result.trading.max_turnover - sold, 0.0);
  return result;
}

}  // namespace cosaddle
