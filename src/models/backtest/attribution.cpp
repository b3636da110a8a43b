#include "models/backtest/attribution.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "models/risk/named_loadings.hpp"

namespace cosaddle {
namespace {

constexpr std::array<std::string_view, 4> kOwnColumns{"period", "specific", "costs", "benchmark"};

}  // namespace

void Attribution::enter(int rebalance, const Universe& universe, ConstView moves, const HeldWeights& ours,
                        const HeldWeights* benchmark) {
  const PetscInt window = walk_.schedule().window;
  OwnedFactors known = walk_.named_factors(rebalance, universe, to_int(moves.columns));
  known.factors.intercept = has_intercept_;
  const NamedLoadings loadings(known.factors, universe.rows(), universe.select(walk_.past(rebalance).returns));
  const Dense returns = universe.select(moves);
  const Dense f = loadings.regress(returns, window);
  Dense weights = universe.select(ours.weights);
  const Dense less = benchmark != nullptr ? universe.select(benchmark->weights) : Dense(returns.rows(), moves.columns);

  Dense exposures(f.rows(), f.columns());
  for (PetscInt t = 0; t < f.columns(); ++t) {
    for (std::ptrdiff_t i = 0; i < returns.rows(); ++i)
      weights(i, t) = std::isnan(returns(i, t)) ? 0 : weights(i, t) - less(i, t);
    std::ranges::copy(loadings.exposures_at(window + t, weights.view().column(t)), exposures.view().column(t).begin());
  }
  sum_all(universe.rows().comm(), exposures.entries());

  for (std::ptrdiff_t k = 0; k < f.rows(); ++k) {
    if (k == std::ssize(earned_)) {
      factor_returns_.push_back({loadings.names()[k]});
      earned_.push_back({loadings.names()[k]});
    }
    for (std::ptrdiff_t t = 0; t < f.columns(); ++t) {
      factor_returns_[k].returns.push_back(f(k, t));
      earned_[k].returns.push_back(exposures(k, t) * f(k, t));
    }
  }
  for (const double cost : ours.costs) costs_.push_back(-cost);
}

void Attribution::close(const Strategy& ours, BacktestResult& result) const {
  result.factor_returns = factor_returns_;
  std::vector<NamedReturns> parts = earned_;
  for (NamedReturns& part : parts) {
    if (std::ranges::count(kOwnColumns, part.name) > 0) part.name.insert(0, "factor:");
  }
  const std::size_t specific = parts.size();
  parts.push_back({"specific", ours.returns});
  if (std::ranges::any_of(costs_, [](double cost) { return cost != 0; })) parts.push_back({"costs", costs_});
  if (walk_.has_benchmark()) parts.push_back({"benchmark", result.benchmark_returns});
  for (std::size_t k = 0; k < parts.size(); ++k) {
    for (std::size_t t = 0; k != specific && t < ours.returns.size(); ++t)
      parts[specific].returns[t] -= parts[k].returns[t];
  }
  result.attribution = std::move(parts);
}

}  // namespace cosaddle
