#include "models/backtest/window.hpp"

#include <algorithm>
#include <cmath>

namespace cosaddle {
namespace {

Matrix copy_for(const Universe& universe, ConstView returns) {
  Matrix table = universe.rows().dense_matrix(returns.columns);
  copy(universe.select(returns), WritingRows(table));
  return table;
}

double total_of(Vec vector) {
  double total = 0;
  check(VecSum(vector, &total));
  return total;
}

double gross_of(Vec vector) {
  double gross = 0;
  check(VecNorm(vector, NORM_1, &gross));
  return gross;
}

}  // namespace

PetscInt least_history(const BacktestOptions& options) {
  constexpr PetscInt kFewestReturns = 2;  // For a variance.
  return std::clamp(options.min_history.value_or(options.window / 4), kFewestReturns, options.window);
}

Universe universe_of(const Partition& assets, ConstView returns, const std::vector<bool>& inactive,
                     PetscInt min_history) {
  std::vector<PetscInt> members;
  for (PetscInt i = 0; i < assets.count(); ++i) {
    PetscInt count = 0;
    for (std::ptrdiff_t t = 0; t < returns.columns; ++t) count += std::isnan(returns(i, t)) ? 0 : 1;
    if (!inactive[i] && count >= min_history) members.push_back(assets.first() + i);
  }
  return {assets, std::move(members)};
}

Window::Window(Universe universe, const History& past, const std::vector<std::string>& names, PortfolioOptions options)
    : universe_(std::move(universe)),
      returns_(copy_for(universe_, past.returns)),
      prices_(past.prices ? copy_for(universe_, *past.prices) : Matrix()),
      market_{.returns = returns_, .names = universe_.select(names), .prices = prices_},
      sample_(market_),
      options_(std::move(options)) {
  Limits& limits = options_.limits;
  limits.groups = universe_.select(std::move(limits.groups));
  limits.lower = keep(limits.lower);
  limits.upper = keep(limits.upper);
  for (Exposure& exposure : limits.exposures) exposure.values = keep(exposure.values);
  if (options_.benchmark == nullptr) return;
  // The benchmark's listed assets take the place of the others.
  const double whole = total_of(options_.benchmark);
  options_.benchmark = keep(options_.benchmark);
  if (const double listed = total_of(options_.benchmark); whole * listed > 0)
    check(VecScale(options_.benchmark, whole / listed));
}

Vec Window::keep(Vec all_entries) { return vectors_.emplace_back(universe_.select(all_entries)); }

PortfolioOptions Window::options_for(Vec holdings) {
  PortfolioOptions result = options_;
  if (holdings == nullptr) {
    result.trading = {};
    return result;
  }
  holdings_ = universe_.select(holdings);
  result.trading.holdings = holdings_;
  const double sold = std::max(gross_of(holdings) - gross_of(holdings_), 0.0);
  result.trading.max_turnover = std::max(result.trading.max_turnover - sold, 0.0);
  return result;
}

}  // namespace cosaddle
