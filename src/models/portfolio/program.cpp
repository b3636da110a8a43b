#include "models/portfolio/program.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "parallel/collective.hpp"
#include "spectral/subspace.hpp"

namespace cosaddle {

Point even_start(const Constraints& constraints) {
  const std::vector<double> zeros(constraints.rows.count());
  Point point{zeros, std::vector<double>(constraints.group_count())};
  bounds_map(constraints).apply(constraints.rows.comm(), zeros, zeros, 1, point.x);
  return point;
}

Program::Program(const Constraints& limits, const Earnings& returns, const Covariance& sigma, double trade_off)
    : constraints(limits), earnings(returns), covariance(sigma), kappa(trade_off), metric(sigma.variances()) {
  const double mean_variance = sum_entries(limits.rows.comm(), metric) / limits.rows.size();
  // When the returns outweigh the variances by far, they set the scale.
  unit = std::max(mean_variance, kappa * earnings.scale / 100);
  if (unit == 0) unit = 1;
  scaled_cost = kappa * earnings.cost / unit;
  for (double& entry : metric) entry = mean_variance > 0 ? std::max(entry / mean_variance, 1e-3) : 1;
}

void Program::gradient(std::span<const double> x, std::span<double> out) const {
  covariance.multiply(x, out);
  for (std::size_t i = 0; i < x.size(); ++i) out[i] = (out[i] - kappa * earnings.mean[i]) / unit;
}

BudgetMap Program::budget_map(bool in_metric) const {
  std::vector<Holding> holdings(metric.size());
  for (std::size_t i = 0; i < metric.size(); ++i) {
    holdings[i] = {constraints.lower[i], constraints.upper[i], in_metric ? metric[i] : 1, earnings.holdings[i]};
  }
  return BudgetMap(std::move(holdings), scaled_cost);
}

Assessment Program::assess(const Point& point) const {
  const std::vector<double>& x = point.x;
  const Partition& rows = constraints.rows;
  Assessment result{.totals = constraints.totals(x), .risk = std::vector<double>(x.size())};
  covariance.multiply(x, result.risk);
  std::vector<double>& reduced = result.reduced_costs = result.risk;
  constraints.add_prices(point.prices, reduced);
  for (std::size_t i = 0; i < x.size(); ++i) reduced[i] = (reduced[i] - kappa * earnings.mean[i]) / unit;

  const BudgetMap map = budget_map(true);
  std::vector<double> next(x.size());
  map.apply(rows.comm(), x, reduced, 1, next);
  std::array<double, 3> sums{dot(x, result.risk), 0, 0};  // Variance, gap, budget.
  for (std::size_t i = 0; i < x.size(); ++i) {
    result.residual = std::max(result.residual, std::abs(next[i] - x[i]));
    reduced[i] = unit * (reduced[i] + map.multiplier());
    // The Lagrangian is at least its linearisation, whose minimum in each weight is at a bound or at the holding.
    const auto linear = [&](double t) {
      return reduced[i] * t + kappa * earnings.cost * std::abs(t - earnings.holdings[i]);
    };
    const double lower = constraints.lower[i];
    const double upper = constraints.upper[i];
    sums[1] +=
        linear(x[i]) - std::min({linear(lower), linear(upper), linear(std::clamp(earnings.holdings[i], lower, upper))});
    sums[2] += x[i];
  }
  sum_all(rows.comm(), sums);
  result.gap = sums[1];
  for (std::size_t j = 0; j < point.prices.size(); ++j) {
    const double price = point.prices[j];
    const double total = result.totals[j];
    const double pushed = total + price / unit;
    result.residual =
        std::max(result.residual, std::abs(total - std::clamp(pushed, constraints.min[j], constraints.max[j])));
    if (price != 0) result.gap += price * ((price > 0 ? constraints.max[j] : constraints.min[j]) - total);
  }
  if (!std::isfinite(sums[0] + sums[1] + sums[2])) result.residual = std::numeric_limits<double>::infinity();
  result.residual = max_over(rows.comm(), result.residual);
  result.gap = std::max(result.gap, 0.0);
  result.variance = std::max(sums[0], 0.0);
  result.net_return = earnings.net(x);
  result.objective = result.variance / 2 - kappa * result.net_return;
  result.infeasibility = std::max(constraints.excess(result.totals), std::abs(sums[2] - 1));
  return result;
}

// Φ(x, y; Σ) = (½ xᵀΣx − κ μᵀx) / unit + yᵀAx
SaddleProblem Program::as_saddle_problem(bool in_metric) const {
  const auto prices = std::make_shared<Prices>(constraints);
  SaddleProblem problem{.f = std::make_shared<BudgetMap>(budget_map(in_metric)), .h = prices, .linear_in_y = true};
  problem.gradient_x = [this, prices](Vec x, Vec y, Parameter sigma, Vec out) {
    check(MatMult(sigma.matrix, x, out));
    const Writing slope(out);
    for (std::size_t i = 0; i < slope.size(); ++i) slope[i] = (slope[i] - kappa * earnings.mean[i]) / unit;
    constraints.add_prices(prices->whole(Reading(y)), slope);
  };
  problem.gradient_y = [this, prices](Vec x, Vec, Parameter, Vec out) {
    prices->keep_mine(constraints.totals(Reading(x)), Writing(out));
  };
  return problem;
}

// Only directions that keep Σx = 1 matter, and the market factor is far weaker along those.
Lipschitz Program::lipschitz() const {
  constexpr int kPowerSteps = 50;
  constexpr double kRoomToLearn = 1.2;
  const Partition& rows = constraints.rows;
  Dense direction = random_columns(rows, 1, 2);
  std::vector<double> image(direction.entries().begin(), direction.entries().end());
  double length = 0;
  for (int k = 0; k < kPowerSteps; ++k) {
    const double mean = sum_entries(rows.comm(), image) / rows.size();
    for (double& entry : image) entry -= mean;
    length = std::sqrt(sum_over(rows.comm(), dot(image, image)));
    if (length == 0) break;
    std::transform(image.begin(), image.end(), direction.entries().begin(),
                   [&](double entry) { return entry / length; });
    covariance.multiply(direction.entries(), image);
  }
  return {std::max(kRoomToLearn * length / unit, 1e-3), constraints.norm(), 0};
}

}  // namespace cosaddle
