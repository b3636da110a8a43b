#include "models/problem/builder.hpp"

#include <fmt/format.h>

#include <cmath>

#include "models/problem/round_off.hpp"
#include "parallel/collective.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {
namespace {

void intersect(const WeightBounds& bounds, CheckedLimits& limits) {
  for (std::size_t i = 0; i < limits.lower.size(); ++i) {
    limits.lower[i] = std::max(limits.lower[i], bounds.lower[i]);
    limits.upper[i] = std::min(limits.upper[i], bounds.upper[i]);
  }
}

void intersect(const RowBounds& bounds, CheckedLimits& limits) {
  LinearLimit& row = limits.linear[bounds.row];
  row.min = std::max(row.min, bounds.min);
  row.max = std::min(row.max, bounds.max);
}

}  // namespace

std::vector<Holding> local_members(const Group& group, const Partition& assets) {
  require(group.fractions.empty() || group.fractions.size() == group.members.size(),
          fmt::format("the number of fractions of '{}'", group.name), static_cast<double>(group.fractions.size()),
          "0, or that of its members");
  std::vector<Holding> members;
  for (std::size_t k = 0; k < group.members.size(); ++k) {
    const PetscInt member = group.members[k];
    const double fraction = snapped(group.fraction(k), {1});
    if (member < 0 || member >= assets.size())
      require(false, fmt::format("a member of '{}'", group.name), member, "an asset's index");
    if (!(fraction > 0 && fraction <= 1))
      require(false, fmt::format("a member's fraction in '{}'", group.name), fraction, "above 0 and at most 1");
    if (assets.owns(member)) members.push_back({member - assets.first(), fraction});
  }
  const auto comes_first = [](const Holding& a, const Holding& b) { return a.asset < b.asset; };
  const auto is_same = [](const Holding& a, const Holding& b) { return a.asset == b.asset; };
  std::stable_sort(members.begin(), members.end(), comes_first);
  members.erase(std::unique(members.begin(), members.end(), is_same), members.end());
  return members;
}

Builder::Builder(const Partition& assets, const Problem& problem)
    : rates(assets.count()),
      cardinality{.min_positions = std::vector<double>(assets.count())},
      problem_(problem),
      limits_(assets, -kLargestWeight, kLargestWeight),
      columns_(assets.count()) {
  for (const Term& term : problem.terms) {
    if (term.traits().is_set) term.add_to(*this);
  }
}

std::vector<double> Builder::benchmark_for(std::string_view term) const {
  require_set(problem_.risk.benchmark != nullptr, fmt::format("with {}, the benchmark", term));
  return asset_values(assets(), problem_.risk.benchmark, "the benchmark");
}

void Builder::require_holdings_for(std::string_view term) const {
  require_set(problem_.holdings != nullptr, fmt::format("with {}, the holdings", term));
}

std::vector<double> Builder::row_values(std::span<const double> weights) const {
  std::vector<double> values(limits_.linear.size());
  for (std::size_t i = 0; i < weights.size(); ++i) {
    for (const auto& [row, value] : columns_[i]) values[row] += value * weights[i];
  }
  sum_all(assets().comm(), values);
  return values;
}

void Builder::tighten(WeightBounds bounds) {
  intersect(bounds, limits_);
  limits_.follows_benchmark = limits_.follows_benchmark || bounds.family == Family::active;
  weight_bounds_.push_back(std::move(bounds));
}

void Builder::tighten(RowBounds bounds) {
  const std::string& name = limits_.linear[bounds.row].name;
  require(bounds.min < kNoLimit, fmt::format("the minimum of '{}'", name), bounds.min, "finite, or -kNoLimit");
  require(bounds.max > -kNoLimit, fmt::format("the maximum of '{}'", name), bounds.max, "finite, or kNoLimit");
  intersect(bounds, limits_);
  limits_.follows_benchmark = limits_.follows_benchmark || bounds.family == Family::active;
  row_bounds_.push_back(bounds);
}

std::size_t Builder::add_row(Family family, std::string name, std::span<const Holding> coefficients) {
  const std::size_t row = limits_.linear.size();
  limits_.linear.push_back({std::move(name)});
  limits_.group_count += family == Family::sectors ? 1 : 0;
  for (const auto& [asset, value] : coefficients) columns_[asset].push_back({static_cast<int>(row), value});
  return row;
}

CheckedLimits Builder::limits_without(const Waiver& is_waived) const {
  CheckedLimits limits = limits_;
  std::ranges::fill(limits.lower, -kLargestWeight);
  std::ranges::fill(limits.upper, kLargestWeight);
  for (LinearLimit& row : limits.linear) std::tie(row.min, row.max) = std::pair(-kNoLimit, kNoLimit);
  for (const WeightBounds& bounds : weight_bounds_) {
    if (!is_waived(bounds.family, "")) intersect(bounds, limits);
  }
  for (const RowBounds& bounds : row_bounds_) {
    if (!is_waived(bounds.family, limits.linear[bounds.row].name)) intersect(bounds, limits);
  }
  if (is_waived(Family::gross, "")) limits.max_gross = kNoLimit;
  if (is_waived(Family::turnover, "")) limits.max_turnover = kNoLimit;
  if (is_waived(Family::long_only, "")) limits.short_sales = true;
  return limits;
}

Mandate Builder::mandate(const Assets& assets, Inactive inactive, const Waiver& is_waived) const {
  CheckedLimits limits = is_waived ? limits_without(is_waived) : limits_;
  limits.coefficients = qp::Columns(assets.rows.comm(), limits.linear.size());
  for (const auto& column : columns_) limits.coefficients.append(column);

  NetReturn returns(assets.rows, assets.mean, rates, problem_.holdings);
  if (returns.charges_trades()) require_holdings_for("a trading cost");
  for (PetscInt i = 0; inactive == Inactive::skip && i < assets.rows.count(); ++i) {
    if (assets.inactive[i]) limits.freeze(i, returns.holdings[i]);
  }

  const RiskMeasure& risk = problem_.risk;
  require_non_negative("the unexplained variance", risk.unexplained_variance);
  require(std::isfinite(risk.unexplained_return), "the unexplained return", risk.unexplained_return, "finite");
  Tracking tracking;
  if (risk.benchmark != nullptr)
    tracking = {benchmark_for(""), risk.tracks_benchmark, risk.unexplained_variance, risk.unexplained_return};
  return {std::move(limits), std::move(returns), {assets.names, std::move(tracking), cardinality}};
}

}  // namespace cosaddle
