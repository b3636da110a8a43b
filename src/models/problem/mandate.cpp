#include "models/problem/mandate.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "models/problem/round_off.hpp"
#include "parallel/collective.hpp"
#include "saddle/budget_map.hpp"

namespace cosaddle {
namespace {

Segments split_at_kinks(const CheckedLimits& limits, const NetReturn& returns, const Cuts& cuts) {
  const bool trades_matter =
      returns.charges_trades() || returns.is_taxed() || limits.max_turnover < kNoLimit || limits.measures_all;
  return {limits.lower,
          limits.upper,
          limits.max_gross < kNoLimit || limits.measures_all || returns.highest.borrow > 0,
          trades_matter ? std::span(returns.holdings) : std::span<const double>(),
          returns.ladders.get(),
          cuts};
}

double impact_of(const NetReturn& returns, std::span<const double> x) {
  if (returns.highest.impact == 0) return 0;
  double sum = 0;
  for (std::size_t i = 0; i < x.size(); ++i)
    sum += Rates{.impact = returns.rates[i].impact}.of_trade(x[i] - returns.holdings[i]);
  return sum_over(returns.comm, sum);
}

}  // namespace

Mandate::Mandate(CheckedLimits limits, NetReturn returns, std::shared_ptr<const Context> context, const Cuts& cuts)
    : limits_(std::move(limits)),
      returns_(std::move(returns)),
      context_(std::move(context)),
      segments_(split_at_kinks(limits_, returns_, cuts)) {
  list_rows();
  assemble();
}

Mandate::Mandate(CheckedLimits limits, NetReturn returns, Context context)
    : Mandate(std::move(limits), std::move(returns), std::make_shared<const Context>(std::move(context)), {}) {}

Mandate Mandate::within(std::vector<double> lower, std::vector<double> upper, const Cuts& cuts,
                        std::shared_ptr<const Ladders> ladders) const {
  CheckedLimits limits = limits_;
  limits.lower = std::move(lower);
  limits.upper = std::move(upper);
  NetReturn returns = returns_;
  if (ladders) returns.ladders = std::move(ladders);
  return with_own_scenarios({std::move(limits), std::move(returns), context_, cuts});
}

Mandate Mandate::restated(NetReturn returns, Tracking tracking) const {
  Context context = *context_;
  context.tracking = std::move(tracking);
  return with_own_scenarios({limits_, std::move(returns), std::move(context)});
}

Mandate Mandate::with_row(LinearLimit limit, std::span<const double> coefficients) const {
  CheckedLimits limits = limits_;
  limits.linear.push_back(std::move(limit));
  limits.coefficients = qp::Columns(assets().comm(), limits.linear.size());
  for (std::size_t i = 0; i < coefficients.size(); ++i) {
    std::vector<qp::Coefficient> column(limits_.coefficients[i].begin(), limits_.coefficients[i].end());
    column.push_back({static_cast<int>(limits_.linear.size()), coefficients[i]});
    limits.coefficients.append(column);
  }
  return with_own_scenarios({std::move(limits), returns_, context_, {}});
}

Mandate Mandate::with_own_scenarios(Mandate other) const {
  other.scenario_risk_ = scenario_risk_;
  return other;
}

double Mandate::gross_of_base() const {
  double gross = 0;
  for (const double weight : segments_.base()) gross += std::abs(weight);
  return sum_over(assets().comm(), gross);
}

void Mandate::list_rows() {
  MPI_Comm comm = assets().comm();
  const std::vector<double>& base = segments_.base();
  rows_.push_back({"the budget", limits_.budget, limits_.budget, sum_entries(comm, base)});

  const std::vector<double> at_base = limits_.coefficients.multiply(base);
  std::vector<double> largest(at_base.size());
  for (std::size_t i = 0; i < base.size(); ++i) {
    for (const auto& [row, value] : limits_.coefficients[i]) largest[row] = std::max(largest[row], std::abs(value));
  }
  reduce_all(comm, largest, MPI_MAX);
  for (std::size_t j = 0; j < at_base.size(); ++j)
    rows_.push_back({limits_.linear[j].name, limits_.linear[j].min, limits_.linear[j].max, at_base[j],
                     largest[j] > 0 ? largest[j] : 1, limits_.linear[j].penalty});

  if (limits_.max_gross < kNoLimit || limits_.measures_all) {
    gross_row_ = rows_.size();
    rows_.push_back({"gross exposure", -kNoLimit, limits_.max_gross, gross_of_base()});
  }
  if (limits_.max_turnover < kNoLimit || limits_.measures_all) {
    turnover_row_ = rows_.size();
    rows_.push_back({"turnover", -kNoLimit, limits_.max_turnover, returns_.traded(base)});
  }
  if (limits_.max_gain < kNoLimit) {
    gain_row_ = rows_.size();
    rows_.push_back(
        {"`max_gain` as a share of the capital", -kNoLimit, limits_.max_gain, returns_.realised_gain(base)});
  }
  // The impact and the penalties are counted by themselves.
  rows_.push_back({"the net return", -kNoLimit, kNoLimit,
                   returns_.net(base) + impact_of(returns_, base) + returns_.penalty(base),
                   returns_.scale > 0 ? returns_.scale : 1});
}

// A soft row is  min ≤ a·x − over + under ≤ max,  and the net return pays for over and under.
void Mandate::add_violations(qp::Columns& columns) {
  const std::vector<double> reach = columns.row_sums([&](std::size_t k, double a) {
    return std::abs(a) * std::max(std::abs(constraints_.lower[k]), std::abs(constraints_.upper[k]));
  });
  for (std::size_t j = 0; j < rows_.size() && assets().rank() == 0; ++j) {
    for (const double sign : {-1.0, 1.0}) {
      const double bound = sign < 0 ? constraints_.row_max[j] : constraints_.row_min[j];
      if (!rows_[j].penalty || std::isinf(bound)) continue;
      const double loss = *rows_[j].penalty * rows_[j].scale;
      violations_.push_back({j, sign, -loss});
      columns.append(std::array{qp::Coefficient{static_cast<int>(j), sign},
                                qp::Coefficient{static_cast<int>(return_row()), -loss / rows_.back().scale}});
      constraints_.lower.push_back(0);
      constraints_.upper.push_back(std::min(1 + reach[j] + std::abs(bound), qp::kNoBound));  // More than any x needs.
    }
  }
}

void Mandate::assemble() {
  qp::Columns columns(assets().comm(), rows_.size());
  std::vector<qp::Coefficient> column;
  const auto add = [&](std::size_t row, double value) {
    column.push_back({static_cast<int>(row), value / rows_[row].scale});
  };
  for (const Segment& segment : segments_.all()) {
    column.clear();
    add(kBudgetRow, 1);
    for (const auto& [row, value] : limits_.coefficients[segment.asset]) add(kFirstLinearRow + row, value);
    if (gross_row_) add(*gross_row_, segment.gross_slope);
    if (turnover_row_) add(*turnover_row_, segment.trade_slope - rung_of(segment).turnover);
    if (gain_row_) add(*gain_row_, -rung_of(segment).gain);
    add(return_row(), gain(segment));
    columns.append(column);
    constraints_.lower.push_back(segment.lower);
    constraints_.upper.push_back(segment.upper);
  }
  for (const Row& row : rows_) {
    constraints_.row_min.push_back((row.min - row.offset) / row.scale);
    constraints_.row_max.push_back((row.max - row.offset) / row.scale);
  }
  if (returns_.soft) add_violations(columns);
  constraints_.matrix = std::make_shared<qp::Columns>(std::move(columns));
  const double turnover = turnover_row_ ? rows_[*turnover_row_].offset : 0;
  constraints_.offset_size = std::max(gross_of_base(), turnover);
}

std::optional<qp::PowerCost> Mandate::impact(double kappa) const {
  if (returns_.highest.impact == 0) return std::nullopt;
  qp::PowerCost cost{
      .at_zero = impact_of(returns_, segments_.base()), .weight = kappa, .row_weight = 1 / rows_.back().scale};
  for (const Segment& segment : segments_.all()) {
    cost.terms.push_back({returns_.rates[segment.asset].impact,
                          std::abs(segment.from - returns_.holdings[segment.asset]),
                          static_cast<double>(segment.trade_slope)});
  }
  cost.terms.resize(constraints_.lower.size(), {0, 0, 1});
  return cost;
}

qp::Program Mandate::linear_program(double kappa) const {
  qp::Program result{constraints_};
  for (const Segment& segment : segments_.all()) result.linear.push_back(-kappa * gain(segment));
  for (const Violation& violation : violations_) result.linear.push_back(-kappa * violation.gain);
  return result;
}

qp::Hessian Mandate::hessian(const Covariance& covariance, const std::vector<double>& shift) const {
  const auto multiply = [this, &covariance, shift](std::span<const double> in, std::span<double> out,
                                                   std::span<double> sums) {
    const std::vector<double> change = segments_.sum_by_asset(in);
    std::vector<double> image(change.size());
    covariance.multiply(change, image, sums);
    for (std::size_t i = 0; i < shift.size(); ++i) image[i] += shift[i] * change[i];
    segments_.expand(image, out);
  };
  const auto diagonal = [this, &covariance, shift] {
    std::vector<double> by_asset = covariance.variances();
    for (std::size_t i = 0; i < shift.size(); ++i) by_asset[i] += shift[i];
    std::vector<double> entries(constraints_.lower.size());
    segments_.expand(by_asset, entries);
    return entries;
  };
  return {multiply, diagonal};
}

qp::Program Mandate::program(const Covariance& covariance, double kappa) const {
  qp::Program result = linear_program(kappa);
  result.hessian = hessian(covariance);
  // The variables at which the risk is zero. Each asset's first segment takes all of the way there.
  const std::vector<Segment>& segments = segments_.all();
  result.centre.resize(result.linear.size());
  for (std::size_t k = 0; k < segments.size(); ++k) {
    const std::size_t i = segments[k].asset;
    if (k == 0 || segments[k - 1].asset != i) result.centre[k] = tracked_weight(i) - segments_.base()[i];
  }
  return result;
}

// At a solution a weight's segments fill in order, and the slope of its specific risk lies in the one that is part
// full. So each segment may be given that slope as its own.
std::optional<qp::FactorForm> Mandate::factor_form(const Covariance& covariance) const {
  // Of the mean specific variance. Cash gets this much, and the solver's own steps then take the error out.
  constexpr double kLeastCurvature = 1e-7;
  if (!covariance.is_final() || covariance.theta || returns_.highest.impact > 0 || returns_.soft ||
      !qp::factor_newton_pays(covariance.loadings.columns(), rows_.size(), assets().size()))
    return std::nullopt;
  const std::vector<double> specific = covariance.specific_variances();
  const double least = kLeastCurvature * sum_entries(assets().comm(), specific) / assets().size();
  if (least == 0) return std::nullopt;
  qp::FactorForm form{covariance.loadings};
  for (const Segment& segment : segments_.all()) {
    form.row_of.push_back(segment.asset);
    form.curvature.push_back(std::max(specific[segment.asset], least));
    form.anchor.push_back(tracked_weight(segment.asset) - segment.from);
  }
  return form;
}

void Mandate::require_return(qp::Program& program, double target) const {
  program.constraints.row_min[return_row()] = (target - rows_.back().offset) / rows_.back().scale;
}

std::vector<double> Mandate::weights(std::span<const double> variables) const {
  std::vector<double> result = segments_.weights(variables);
  for (std::size_t i = 0; i < result.size(); ++i) result[i] = std::clamp(result[i], limits_.lower[i], limits_.upper[i]);
  return result;
}

double Mandate::net_return(std::span<const double> variables) const {
  const std::vector<double> x = weights(variables);
  if (!returns_.is_taxed()) return returns_.net(x);
  double tax_from_base = 0;
  for (std::size_t k = 0; k < segments_.all().size(); ++k)
    tax_from_base -= rung_of(segments_.all()[k]).tax * variables[k];
  const double counted_tax = returns_.tax(segments_.base()) + sum_over(assets().comm(), tax_from_base);
  return returns_.net(x) + snapped(returns_.tax(x) - counted_tax, {0}, kLastDigits * returns_.scale);
}

std::vector<double> Mandate::variables(std::span<const double> weights) const {
  std::vector<double> result = segments_.variables(weights);
  if (!returns_.soft) return result;
  const std::vector<double> values = limits_.coefficients.multiply(segments_.weights(result));
  for (const auto& [j, sign, its_gain] : violations_) {
    const double beyond = sign * ((sign < 0 ? rows_[j].max : rows_[j].min) - values[j - kFirstLinearRow]);
    result.push_back(std::clamp(beyond / rows_[j].scale, 0.0, constraints_.upper[result.size()]));
  }
  return result;
}

qp::Point Mandate::even_start() const {
  std::vector<Coordinate> bounds(assets().count());
  for (std::size_t i = 0; i < bounds.size(); ++i) bounds[i] = {limits_.lower[i], limits_.upper[i]};
  const std::vector<double> zeros(bounds.size());
  std::vector<double> weights = zeros;
  BudgetMap(std::move(bounds), limits_.budget).apply(assets().comm(), zeros, zeros, 1, weights);
  return point_of(weights);
}

qp::Point Mandate::point_of(std::span<const double> weights, std::span<const double> group_prices) const {
  qp::Point point{variables(weights), std::vector<double>(rows_.size())};
  std::ranges::copy(group_prices, point.y.begin() + kFirstLinearRow);
  return point;
}

}  // namespace cosaddle
