#include "models/portfolio/describe.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "parallel/collective.hpp"
#include "qp/saddle_form.hpp"

namespace cosaddle {
namespace {

// What the objective gains as a weight passes its bound. The slopes of |x| and |x − holding| beyond the bound may
// differ from those of the segment inside it. Without short sales, 0 and the budget are not bounds that a user chose.
std::vector<double> bound_prices(const Mandate& mandate, std::span<const double> x,
                                 std::span<const double> reduced_costs, const Portfolio& prices) {
  const CheckedLimits& limits = mandate.limits();
  const double gross_price = prices.gross.shadow_price;
  std::vector<double> result(x.size());
  for (std::size_t k = 0; k < reduced_costs.size(); ++k) {
    const Segment& segment = mandate.segments().all()[k];
    const std::size_t i = segment.asset;
    const double holding = mandate.returns().holdings[i];
    const auto kinked = [&](int weight_sign, int trade_sign) {
      return weight_sign * gross_price + trade_sign * prices.turnover_price +
             prices.kappa * mandate.returns().rates[i].slope(weight_sign, trade_sign);
    };
    const double smooth = reduced_costs[k] - kinked(segment.gross_slope, segment.trade_slope);
    const double gain_up = -smooth - kinked(x[i] >= 0 ? 1 : -1, x[i] >= holding ? 1 : -1);
    const double gain_down = smooth + kinked(x[i] <= 0 ? -1 : 1, x[i] <= holding ? -1 : 1);
    // The impact's slope is right only in the segment that reaches the weight.
    const bool reaches = x[i] >= std::min(segment.from, segment.to) && x[i] <= std::max(segment.from, segment.to);
    if (mandate.returns().rates[i].impact > 0 && !reaches) continue;
    if (limits.frozen[i]) continue;
    if (x[i] == limits.upper[i] && (limits.short_sales || x[i] < limits.budget) && gain_up > 0) result[i] = gain_up;
    if (x[i] == limits.lower[i] && (limits.short_sales || x[i] > 0) && gain_down > 0) result[i] = -gain_down;
  }
  return result;
}

void describe_limits(const Mandate& mandate, std::span<const double> x, std::span<const double> y, Portfolio& result) {
  MPI_Comm comm = mandate.assets().comm();
  const auto price = [&](std::optional<std::size_t> row) {
    return row ? y[*row] / mandate.rows()[*row].scale + 0.0 : 0;
  };
  const std::vector<double> totals = mandate.limits().coefficients.multiply(x);
  for (std::size_t j = 0; j < totals.size(); ++j) {
    auto& uses = j < mandate.limits().group_count ? result.groups : result.exposures;
    uses.push_back({totals[j], price(Mandate::kFirstLinearRow + j)});
  }
  double gross = 0;
  for (const double weight : x) gross += std::abs(weight);
  result.budget = {sum_entries(comm, x), price(Mandate::kBudgetRow)};
  result.gross = {sum_over(comm, gross), price(mandate.gross_row())};
  result.traded = mandate.returns().traded(x);
  result.trading_cost = mandate.returns().trading_cost(x);
  result.borrowing_cost = mandate.returns().borrowing_cost(x);
  result.turnover_price = price(mandate.turnover_row());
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

}  // namespace

// A hedge cancels to a share of the risk that it would have with every correlation at its worst. Beside cash there is
// no hedge, but the risky weights are zero only to the last digits of the capital.
double round_off_risk(const Covariance& covariance, std::span<const double> x,
                      const std::optional<std::vector<double>>& benchmark) {
  constexpr double kCancellation = 1e-14;  // The error of a product with Σ.
  constexpr double kWeightError = qp::kFeasibilityTolerance;
  const std::vector<double> variances = covariance.variances();
  std::array<double, 2> sums{};
  auto& [undiversified, stray] = sums;
  for (std::size_t i = 0; i < x.size(); ++i) {
    const double active = std::abs(x[i] - (benchmark ? (*benchmark)[i] : 0));
    const double volatility = std::sqrt(std::max(variances[i], 0.0));
    undiversified += volatility * active;
    stray += active > 0 || x[i] != 0 ? std::pow(volatility * kWeightError, 2) : 0;
  }
  sum_all(covariance.rows.comm(), sums);
  return kCancellation * undiversified * undiversified + stray;
}

Portfolio describe(const Mandate& mandate, const Covariance& covariance, const qp::Program& program, double kappa,
                   const qp::Point& point) {
  const Partition& assets = mandate.assets();
  const qp::Program tangent = qp::with_tangent(program, mandate.impact(kappa), point.x);
  const qp::Assessment assessment = qp::assess(tangent, point);
  const std::vector<double> x = without_dust(mandate.weights(point.x), mandate.limits());
  const std::vector<double> contributions = risk_contributions(covariance, x);
  Portfolio result{.weights = assets.vector(x), .risk_contributions = assets.vector(contributions), .kappa = kappa};
  describe_limits(mandate, x, point.y, result);
  result.bound_prices = assets.vector(bound_prices(mandate, x, assessment.reduced_costs, result));

  result.expected_return = mandate.returns().gross(x);
  // A risk that is only round-off is reported as none, so that no ratio is formed with it.
  const double variance = sum_entries(assets.comm(), contributions);
  result.variance = variance > round_off_risk(covariance, x) ? variance : 0;
  if (const auto& benchmark = mandate.yardstick()) {
    std::vector<double> active = x;
    for (std::size_t i = 0; i < x.size(); ++i) active[i] -= (*benchmark)[i];
    const double square = sum_entries(assets.comm(), risk_contributions(covariance, active));
    result.tracking_error =
        std::sqrt((square > round_off_risk(covariance, x, benchmark) ? square : 0) + mandate.unexplained_variance());
    result.active_return = mandate.returns().gross(active);
  }
  result.objective = assessment.quadratic / 2 - kappa * mandate.returns().net(x);
  result.residual = qp::SaddleForm(tangent).unit_step(point, assessment).residual;
  result.infeasibility = excess_of(mandate, assessment.row_values);
  result.duality_gap = assessment.gap;
  return result;
}

void scale_prices(Portfolio& portfolio, double factor) {
  check(VecScale(portfolio.bound_prices, factor));
  for (auto* uses : {&portfolio.groups, &portfolio.exposures}) {
    for (GroupUse& use : *uses) use.shadow_price *= factor;
  }
  for (double* value : {&portfolio.budget.shadow_price, &portfolio.gross.shadow_price, &portfolio.turnover_price,
                        &portfolio.duality_gap})
    *value *= factor;
}

}  // namespace cosaddle
