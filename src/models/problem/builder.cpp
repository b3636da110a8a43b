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
  if (bounds.row >= RowBounds::kGain) {
    double& most = bounds.row == RowBounds::kGross      ? limits.max_gross
                   : bounds.row == RowBounds::kTurnover ? limits.max_turnover
                   : bounds.row == RowBounds::kGain     ? limits.max_gain
                                                        : limits.max_cvar;
    most = std::min(most, bounds.max);
    return;
  }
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

std::shared_ptr<const ScenarioRisk> scenario_risk_of(const RiskMeasure& risk, Scenarios scenarios) {
  if (risk.benchmark == nullptr || !risk.tracks_benchmark)
    return std::make_shared<ScenarioRisk>(std::move(scenarios), risk.measure, risk.confidence);
  const std::vector<double> benchmark = asset_values(scenarios.assets(), risk.benchmark, "the benchmark");
  return std::make_shared<ScenarioRisk>(std::move(scenarios), risk.measure, risk.confidence, &benchmark, risk.index);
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
  const char* tail =
      problem.risk.measure == Measure::variance ? "`max_cvar`" : "a `risk_measure` other than the variance";
  if (problem.uses_scenarios() && !cardinality.given.empty())
    throw InputError(
        fmt::format("{} does not take `max_holdings`, `min_position` or `min_trade`; leave those out", tail));
  if (taxes != nullptr && problem.risk.measure != Measure::variance)
    throw InputError(fmt::format("{} does not take `taxes`; limit the tail with `max_cvar` instead", tail));
  if (taxes != nullptr && problem.uses_scenarios() && std::holds_alternative<MaxSharpe>(problem.objective))
    throw InputError("`max_cvar` beside `taxes` does not take `MaxSharpe`; give `kappa` or a target instead");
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
  const std::string name = name_of_row(bounds.row);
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
  limits_.exposure_count += family == Family::exposures ? 1 : 0;
  for (const auto& [asset, value] : coefficients) columns_[asset].push_back({static_cast<int>(row), value});
  return row;
}

std::size_t Builder::add_soft_copy(std::size_t row, double penalty) {
  std::vector<Holding> coefficients;
  for (PetscInt i = 0; i < assets().count(); ++i) {
    const auto entry = std::ranges::find(columns_[i], static_cast<int>(row), &qp::Coefficient::row);
    if (entry != columns_[i].end()) coefficients.push_back({i, entry->value});
  }
  const std::size_t copy = add_row(Family::other, name_of_row(row), coefficients);
  limits_.linear[copy].penalty = penalty;
  return copy;
}

std::string Builder::name_of_row(std::size_t row) const {
  if (row == RowBounds::kCvar) return "cvar";
  if (row == RowBounds::kGain) return "gain";
  return row == RowBounds::kGross ? "gross" : row == RowBounds::kTurnover ? "turnover" : limits_.linear[row].name;
}

Builder::Selected Builder::select(const Selection& is_wanted) {
  Selected selected;
  for (WeightBounds& bounds : weight_bounds_) {
    if (is_wanted(bounds.family, "")) selected.weights.push_back(&bounds);
  }
  for (RowBounds& bounds : row_bounds_) {
    const bool is_soft = bounds.row < limits_.linear.size() && limits_.linear[bounds.row].penalty;
    if (!is_soft && is_wanted(bounds.family, name_of_row(bounds.row))) selected.rows.push_back(&bounds);
  }
  return selected;
}

bool Builder::has(Family family) const {
  if (family == Family::long_only && taxes != nullptr) return false;  // Lots cannot be sold short.
  const CheckedLimits others = limits_without([&](Family its, std::string_view /*name*/) { return its == family; });
  const auto limits_a_row = [&](const RowBounds& bounds) {
    return bounds.family == family && (bounds.min > -kNoLimit || bounds.max < kNoLimit);
  };
  return any_rank(assets().comm(), others.lower != limits_.lower || others.upper != limits_.upper) ||
         std::ranges::any_of(row_bounds_, limits_a_row);
}

CheckedLimits Builder::limits_without(const Selection& is_waived) const {
  CheckedLimits limits = limits_;
  std::ranges::fill(limits.lower, -kLargestWeight);
  std::ranges::fill(limits.upper, kLargestWeight);
  limits.max_gross = limits.max_turnover = limits.max_cvar = limits.max_gain = kNoLimit;
  for (LinearLimit& row : limits.linear) std::tie(row.min, row.max) = std::pair(-kNoLimit, kNoLimit);
  const auto is_kept = [&](Family family, std::string_view name) {
    return family != problem_.left_out && !(is_waived && is_waived(family, name));
  };
  for (const WeightBounds& bounds : weight_bounds_) {
    if (is_kept(bounds.family, "")) intersect(bounds, limits);
  }
  for (const RowBounds& bounds : row_bounds_) {
    if (is_kept(bounds.family, name_of_row(bounds.row))) intersect(bounds, limits);
  }
  limits.short_sales = limits.short_sales || !is_kept(Family::long_only, "");
  limits.measures_all = static_cast<bool>(is_waived);
  return limits;
}

Mandate Builder::mandate(const Assets& assets, Inactive inactive, const Selection& is_waived) const {
  CheckedLimits limits = limits_without(is_waived);
  limits.coefficients = qp::Columns(assets.rows.comm(), limits.linear.size());
  for (const auto& column : columns_) limits.coefficients.append(column);

  NetReturn returns(assets.rows, assets.mean, rates, problem_.holdings, horizon);
  if (taxes != nullptr) returns.charge_tax(Ladders(*taxes, assets.rows, returns.holdings, horizon));
  returns.charge_for(limits);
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
  return {std::move(limits), std::move(returns), {assets.names, std::move(tracking), cardinality, origins_}};
}

}  // namespace cosaddle
