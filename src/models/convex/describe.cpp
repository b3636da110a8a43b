#include "models/convex/describe.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "parallel/collective.hpp"
#include "qp/saddle_form.hpp"

namespace cosaddle {
namespace {

/// The Lagrangian's fall for each unit that a weight moves. At a kink of |x| or |x − holding| the two do not cancel.
struct Gains {
  double up = 0;
  double down = 0;
};

std::vector<Gains> gains_of(const Mandate& mandate, std::span<const double> x, std::span<const double> reduced_costs,
                            const Portfolio& prices) {
  std::vector<Gains> gains(x.size());
  for (std::size_t k = 0; k < mandate.segments().all().size(); ++k) {
    const Segment& segment = mandate.segments().all()[k];
    const std::size_t i = segment.asset;
    const Rates& rates = mandate.returns().rates[i];
    // The impact's slope is right only in the segment that reaches the weight.
    const bool reaches = x[i] >= std::min(segment.from, segment.to) && x[i] <= std::max(segment.from, segment.to);
    if (rates.impact > 0 && !reaches) continue;
    const auto kinked = [&](int weight_sign, int trade_sign) {
      return weight_sign * prices.gross.shadow_price + trade_sign * prices.turnover_price +
             prices.kappa * rates.slope(weight_sign, trade_sign);
    };
    const auto taxed = [&](const Rung& rung) {
      return -prices.kappa * rung.tax - prices.gain.shadow_price * rung.gain;
    };
    const double smooth =
        reduced_costs[k] - kinked(segment.gross_slope, segment.trade_slope) - taxed(mandate.rung_of(segment));
    const Ladder ladder = mandate.returns().ladder(i);
    const double holding = mandate.returns().holdings[i];
    gains[i] = {.up = -smooth - kinked(x[i] >= 0 ? 1 : -1, x[i] >= holding ? 1 : -1) - taxed(ladder.beside(x[i], 1)),
                .down = smooth + kinked(x[i] <= 0 ? -1 : 1, x[i] <= holding ? -1 : 1) + taxed(ladder.beside(x[i], -1))};
  }
  return gains;
}

// The least loss from selling a unit of any asset. It is zero unless every weight is at a bound or a kink, which leaves
// the budget's multiplier a range.
double cost_of_funding(const CheckedLimits& limits, std::span<const double> x, std::span<const Gains> gains) {
  double least = kNoLimit;
  for (std::size_t i = 0; i < x.size(); ++i) {
    if (x[i] > limits.lower[i]) least = std::min(least, std::max(-gains[i].down, 0.0));
  }
  least = min_over(limits.assets.comm(), least);
  return least < kNoLimit ? least : 0;
}

// What the objective gains as a weight passes its bound. A minimum of 0 has the price of one just above 0, which
// counts no costs of a short sale. Without short sales, the budget is not a maximum that a user chose.
std::vector<double> bound_prices(const Mandate& mandate, std::span<const double> x, const qp::Assessment& assessment,
                                 const Portfolio& prices) {
  constexpr double kNoise = 1e-9;  // Of the gradient's terms. A copy of a benchmark leaves less at its zeros.
  const CheckedLimits& limits = mandate.limits();
  const std::vector<Gains> gains = gains_of(mandate, x, assessment.reduced_costs, prices);
  const double funding = cost_of_funding(limits, x, gains);
  std::vector<double> result(x.size());
  for (std::size_t i = 0; i < x.size(); ++i) {
    if (limits.frozen[i]) continue;
    const auto [up, down] = gains[i];
    if (x[i] == limits.upper[i] && (limits.short_sales || x[i] < limits.budget) && up > 0) {
      result[i] = up;
    } else if (x[i] == limits.lower[i] && x[i] != 0) {
      result[i] = std::min(-down, 0.0) + 0.0;
    } else if (x[i] == limits.lower[i] && funding - up > kNoise * assessment.largest_term) {
      result[i] = up - funding;
    }
  }
  return result;
}

void describe_limits(const Mandate& mandate, std::span<const double> x, std::span<const double> y, Portfolio& result) {
  MPI_Comm comm = mandate.assets().comm();
  const auto price = [&](std::optional<std::size_t> row) {
    return row ? y[*row] / mandate.rows()[*row].scale + 0.0 : 0;
  };
  const std::vector<double> totals = mandate.limits().coefficients.multiply(x);
  for (std::size_t j = 0; j < mandate.limits().group_count + mandate.limits().exposure_count; ++j) {
    auto& uses = j < mandate.limits().group_count ? result.groups : result.exposures;
    uses.push_back({totals[j], price(Mandate::kFirstLinearRow + j)});
  }
  double gross = 0;
  for (const double weight : x) gross += std::abs(weight);
  result.budget = {sum_entries(comm, x), price(Mandate::kBudgetRow)};
  result.gross = {sum_over(comm, gross), price(mandate.gross_row())};
  result.turnover_price = price(mandate.turnover_row());
  result.gain = {mandate.returns().realised_gain(x), price(mandate.gain_row())};
  result.kappa -= price(mandate.return_row());
}

// The largest excess over a limit as it was given, before any widening.
double excess_of(const Mandate& mandate, std::span<const double> row_values) {
  double largest = 0;
  for (std::size_t j = 0; j < row_values.size(); ++j) {
    const Mandate::Row& row = mandate.rows()[j];
    const double value = row.offset + row.scale * row_values[j];
    largest = std::max({largest, (value - row.max) / row.scale, (row.min - value) / row.scale});
  }
  return largest;
}

// With short sales zero is no bound, so a weight that should vanish keeps the last digits of the others.
std::vector<double> without_dust(std::vector<double> x, const CheckedLimits& limits) {
  constexpr double kDust = 1e-15;
  for (std::size_t i = 0; i < x.size(); ++i) {
    if (std::abs(x[i]) < kDust) x[i] = std::clamp(0.0, limits.lower[i], limits.upper[i]);
  }
  return x;
}

// xᵢ (Σx)ᵢ
std::vector<double> risk_contributions(const Covariance& covariance, std::span<const double> x) {
  std::vector<double> result(x.size());
  covariance.multiply(x, result);
  for (std::size_t i = 0; i < x.size(); ++i) result[i] *= x[i];
  return result;
}

// The same for the sample covariance, given the portfolio's returns.
std::vector<double> sample_contributions(const Scenarios& scenarios, std::vector<double> returns,
                                         std::span<const double> x) {
  const double mean = std::accumulate(returns.begin(), returns.end(), 0.0) / static_cast<double>(returns.size());
  for (double& entry : returns) entry = (entry - mean) / static_cast<double>(returns.size() - 1);
  std::vector<double> result = scenarios.weighted_sum(returns);
  for (std::size_t i = 0; i < x.size(); ++i) result[i] *= x[i];
  return result;
}

}  // namespace

// A hedge cancels to a share of the risk that it would have with every correlation at its worst. Beside cash there is
// no hedge, but the risky weights are zero only to the last digits of the capital.
double round_off_risk(const Covariance& covariance, std::span<const double> x, const std::vector<double>* benchmark) {
  constexpr double kCancellation = 1e-14;  // The error of a product with Σ.
  constexpr double kWeightError = qp::kFeasibilityTolerance;
  const std::vector<double> variances = covariance.variances();
  std::array<double, 2> sums{};
  auto& [undiversified, stray] = sums;
  for (std::size_t i = 0; i < x.size(); ++i) {
    const double active = std::abs(x[i] - (benchmark != nullptr ? (*benchmark)[i] : 0));
    const double volatility = std::sqrt(std::max(variances[i], 0.0));
    undiversified += volatility * active;
    stray += active > 0 || x[i] != 0 ? std::pow(volatility * kWeightError, 2) : 0;
  }
  sum_all(covariance.rows.comm(), sums);
  return kCancellation * undiversified * undiversified + stray;
}

void measure_under(const Mandate& mandate, const Covariance& covariance, Portfolio& portfolio) {
  const Reading x(portfolio.weights);
  const NetReturn& returns = mandate.returns();
  portfolio.expected_return = returns.gross(x);
  portfolio.traded = returns.traded(x);
  portfolio.trading_cost = returns.horizon * returns.trading_cost(x);
  portfolio.penalty = returns.penalty(x);
  portfolio.borrowing_cost = returns.borrowing_cost(x);
  portfolio.net_return = returns.net(x);

  const ScenarioRisk* tail = mandate.scenario_risk();
  const bool is_sampled = mandate.measure() != Measure::variance;
  std::vector<double> series = tail != nullptr ? tail->scenarios.returns_of(x) : std::vector<double>();
  const std::vector<double> contributions =
      is_sampled ? sample_contributions(tail->scenarios, series, x) : risk_contributions(covariance, x);
  portfolio.risk_contributions = mandate.assets().vector(contributions);
  // A risk that is only round-off is reported as none, so that no ratio is formed with it.
  const double variance = is_sampled ? sample_variance(series) : sum_entries(mandate.assets().comm(), contributions);
  const double of_sample = is_sampled ? tail->round_off() * tail->round_off() : 0;
  portfolio.variance = variance > round_off_risk(covariance, x) + of_sample ? variance : 0;
  for (std::size_t t = 0; tail != nullptr && t < tail->baseline.size(); ++t) series[t] -= tail->baseline[t];

  portfolio.tracking_error = portfolio.active_return = 0;
  if (const auto& [benchmark, is_tracked, unexplained_variance, unexplained_return] = mandate.tracking(); benchmark) {
    std::vector<double> active(x.begin(), x.end());
    for (std::size_t i = 0; i < x.size(); ++i) active[i] -= (*benchmark)[i];
    const bool is_of_series = is_sampled && is_tracked;  // Which has what an index's fit leaves.
    const double square = is_of_series ? sample_variance(series)
                          : is_sampled ? sample_variance(tail->scenarios.returns_of(active))
                                       : sum_entries(mandate.assets().comm(), risk_contributions(covariance, active));
    portfolio.tracking_error = std::sqrt((square > round_off_risk(covariance, x, &*benchmark) ? square : 0) +
                                         (is_of_series ? 0 : unexplained_variance));
    portfolio.active_return = returns.gross(active) - unexplained_return;
  }
  portfolio.risk =
      mandate.benchmark() != nullptr ? portfolio.tracking_error * portfolio.tracking_error : portfolio.variance;
  if (is_sampled) {
    const Losses losses(tail->measure, tail->confidence, series);
    const bool is_none = losses.is_squared() ? portfolio.risk == 0 : std::abs(losses.risk()) <= tail->round_off();
    portfolio.risk = is_none ? 0 : losses.risk();
  }
  if (mandate.limits_cvar()) portfolio.cvar.weight = Losses(Measure::cvar, tail->confidence, series).risk();
}

Portfolio describe(const Mandate& mandate, const Covariance& covariance, const qp::Program& program, double kappa,
                   const qp::Point& point, const tail::Prices& prices) {
  const Partition& assets = mandate.assets();
  const qp::Program tangent = prices.tangent(qp::with_tangent(program, mandate.impact(kappa), point.x), mandate);
  const qp::Assessment assessment = qp::assess(tangent, point);
  const std::vector<double> x = without_dust(mandate.weights(point.x), mandate.limits());
  Portfolio result{.weights = assets.vector(x), .kappa = kappa};
  describe_limits(mandate, x, point.y, result);
  result.bound_prices = assets.vector(bound_prices(mandate, x, assessment, result));
  measure_under(mandate, covariance, result);

  const Measure measure = mandate.measure();
  const double risk_term =
      measure == Measure::variance ? assessment.quadratic / 2 : result.risk / (is_linear(measure) ? 1 : 2);
  result.objective = risk_term - kappa * result.net_return;
  result.infeasibility = excess_of(mandate, assessment.row_values);
  result.duality_gap = prices.duality_gap.value_or(assessment.gap);
  if (mandate.limits_cvar()) {
    result.cvar.shadow_price = prices.of_terms.empty() ? 0 : prices.of_terms.front();
    result.infeasibility = std::max(result.infeasibility, result.cvar.weight - mandate.limits().max_cvar);
  }
  if (prices.of_terms.empty()) {
    result.residual = qp::SaddleForm(tangent).unit_step(point, assessment).residual;
  } else if (result.duality_gap > 0) {
    const double size = std::abs(risk_term) + std::abs(kappa * result.net_return) + assessment.size;
    result.residual = result.duality_gap / (size + result.duality_gap + mandate.scenario_risk()->round_off());
  }
  return result;
}

void keep_prices_of_own_bounds(const Mandate& whole, Portfolio& portfolio) {
  const Reading weights(portfolio.weights);
  const Writing prices(portfolio.bound_prices);
  for (std::size_t i = 0; i < prices.size(); ++i) {
    if (weights[i] != (prices[i] > 0 ? whole.limits().upper[i] : whole.limits().lower[i])) prices[i] = 0;
  }
}

std::vector<PetscInt> at_default_cap(const Portfolio& portfolio, double max_weight) {
  const Reading weights(portfolio.weights);
  const Reading prices(portfolio.bound_prices);
  const double cap = Limits().max_weight;
  std::vector<PetscInt> capped;
  for (PetscInt i = 0; max_weight == cap && i < std::ssize(weights); ++i) {
    if (weights[i] == cap && prices[i] > 0) capped.push_back(i);
  }
  return capped;
}

void scale_prices(Portfolio& portfolio, double factor) {
  check(VecScale(portfolio.bound_prices, factor));
  for (auto* uses : {&portfolio.groups, &portfolio.exposures}) {
    for (GroupUse& use : *uses) use.shadow_price *= factor;
  }
  for (double* value : {&portfolio.budget.shadow_price, &portfolio.gross.shadow_price, &portfolio.turnover_price,
                        &portfolio.cvar.shadow_price, &portfolio.gain.shadow_price, &portfolio.duality_gap})
    *value *= factor;
}

}  // namespace cosaddle
