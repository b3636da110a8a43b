#include "models/backtest/fund.hpp"

#include <algorithm>
#include <cmath>

#include "models/problem/builder.hpp"
#include "parallel/collective.hpp"

namespace cosaddle {

std::vector<Rates> rates_of(const Partition& assets, Problem problem) {
  std::erase_if(problem.terms, [](const Term& term) { return !term.traits().is_cost; });
  return Builder(assets, problem).rates;
}

Fund::Fund(std::string name, Partition assets, Vec holdings, bool drift)
    : strategy_{std::move(name)}, assets_(std::move(assets)), drift_(drift), unsettled_(assets_.count()) {
  if (holdings != nullptr) holdings_ = copy_of(holdings);
}

double Fund::rebalance(Vec weights, std::vector<Rates> rates, ConstView moves, const std::vector<bool>& suspended,
                       HeldWeights* held) {
  rates_ = std::move(rates);
  const bool has_holdings = holdings_ != nullptr;
  const auto [traded, cost] =
      weights != nullptr && has_holdings ? trade_to(weights, suspended) : std::array<double, 2>{};
  if (weights != nullptr && !has_holdings) holdings_ = copy_of(weights);
  strategy_.turnover += traded;
  counted_ += has_holdings ? 1 : 0;

  if (held != nullptr) *held = {Dense(moves.rows, moves.columns), std::vector<double>(moves.columns)};
  std::vector<double> earned = holdings_ != nullptr ? hold(moves, held) : std::vector<double>(moves.columns);
  earned.front() -= cost;
  if (held != nullptr) held->costs.front() += cost;
  strategy_.returns.insert(strategy_.returns.end(), earned.begin(), earned.end());
  return traded;
}

std::array<double, 2> Fund::trade_to(Vec weights, const std::vector<bool>& suspended) {
  const Reading wanted(weights);
  const Writing held(holdings_);
  std::array<double, 2> sums{};
  auto& [traded, cost] = sums;
  for (std::size_t i = 0; i < held.size(); ++i) {
    traded += std::abs(wanted[i] - held[i]);
    cost += rates_[i].of_trade(wanted[i] - held[i]);
    if (suspended[i]) unsettled_[i] += held[i] - wanted[i];
    held[i] = wanted[i];
  }
  sum_all(assets_.comm(), sums);
  return sums;
}

// With drift, each position grows by its own moves, and its weight is its value over the wealth. What is not invested
// earns nothing.
std::vector<double> Fund::hold(ConstView moves, HeldWeights* held) {
  const Writing positions(holdings_);
  std::vector<double> gains(moves.columns);
  for (std::ptrdiff_t t = 0; t < moves.columns; ++t) {
    for (std::ptrdiff_t i = 0; i < moves.rows; ++i) {
      gains[t] -= rates_[i].of_weight(positions[i]);
      if (held != nullptr) {
        held->weights(i, t) = positions[i];
        held->costs[t] += rates_[i].of_weight(positions[i]);
      }
      if (std::isnan(moves(i, t))) continue;
      gains[t] += (positions[i] + unsettled_[i]) * moves(i, t);
      unsettled_[i] = 0;
      if (drift_) positions[i] += positions[i] * moves(i, t);
    }
  }
  sum_all(assets_.comm(), gains);
  if (held != nullptr) sum_all(assets_.comm(), held->costs);
  if (!drift_) return gains;
  // A strategy that loses everything is closed until the next rebalance.
  double wealth = 1;
  const auto divide_by_wealth = [&](std::span<double> values) {
    for (double& value : values) value = wealth > 0 ? value / wealth : 0;
  };
  for (std::ptrdiff_t t = 0; t < moves.columns; ++t) {
    divide_by_wealth({&gains[t], 1});
    if (held != nullptr) divide_by_wealth(held->weights.view().column(t));
    if (held != nullptr) divide_by_wealth({&held->costs[t], 1});
    wealth *= 1 + gains[t];
  }
  divide_by_wealth(positions);
  divide_by_wealth(unsettled_);
  return gains;
}

FundState Fund::state() const {
  return {holdings_ != nullptr ? std::optional(Nonzeros::of(holdings_)) : std::nullopt,
          Nonzeros::of(assets_, unsettled_)};
}

void Fund::restore(const FundState& state) {
  holdings_ = state.holdings ? assets_.vector(state.holdings->part_in(assets_)) : Vector();
  unsettled_ = state.unsettled.part_in(assets_);
}

Strategy Fund::strategy() const {
  Strategy result = strategy_;
  result.turnover /= std::max(1, counted_);
  return result;
}

}  // namespace cosaddle
