#include "models/portfolio/checked_limits.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "models/portfolio/round_off.hpp"
#include "models/risk/assets.hpp"
#include "parallel/collective.hpp"
#include "parallel/validate.hpp"
#include "qp/optimality.hpp"

namespace cosaddle {
namespace {

void validate(const LinearLimit& limit) {
  require(limit.min < kNoLimit, fmt::format("the minimum of '{}'", limit.name), limit.min, "finite, or -kNoLimit");
  require(limit.max > -kNoLimit, fmt::format("the maximum of '{}'", limit.name), limit.max, "finite, or kNoLimit");
}

// A minimum that is above its maximum only in the last digits is that maximum.
double uncrossed(double min, double max) { return std::min(min, snapped(min, {max})); }

// Narrows a range to centre ± radius. An end of the band gives way to zero, or to the far end of the range, where it
// excludes that by less than a limit may be exceeded. Otherwise round-off could force a holding, or a conflict.
void narrow_to_band(double& min, double& max, double centre, double radius) {
  constexpr double kGive = qp::kFeasibilityTolerance / 2;
  double low = snapped(centre - radius, {min, max, 0});
  double high = snapped(centre + radius, {max, min, 0});
  for (const double mark : {max, 0.0}) low = std::min(low, snapped(low, {mark}, kGive));
  for (const double mark : {min, 0.0}) high = std::max(high, snapped(high, {mark}, kGive));
  min = std::max(min, low);
  max = std::min(max, high);
}

void resolve_bounds(const Limits& limits, CheckedLimits& result) {
  const Partition& assets = result.assets;
  result.lower.assign(assets.count(), limits.min_weight);
  result.upper.assign(assets.count(), limits.max_weight);
  if (limits.lower != nullptr) result.lower = asset_values(assets, limits.lower, "the lower bounds");
  if (limits.upper != nullptr) result.upper = asset_values(assets, limits.upper, "the upper bounds");
  // A bound that the user's own arithmetic left just beside zero neither allows short sales nor forces a holding.
  constexpr double kDust = 1e-15;
  for (double& bound : result.lower) bound = snapped(bound, {0}, kDust);
  for (double& bound : result.upper) bound = snapped(bound, {0}, kDust);
  result.short_sales =
      any_rank(assets.comm(), std::any_of(result.lower.begin(), result.lower.end(), [](double b) { return b < 0; }));
  if (limits.lower == nullptr) {
    require(limits.max_weight >= limits.min_weight - kLastDigits, "the maximum weight", limits.max_weight,
            fmt::format("at least {:g}, the minimum", limits.min_weight));
  }
  require(result.short_sales || limits.max_weight >= 0, "the maximum weight", limits.max_weight, "at least 0");
  // Without short sales no weight can pass the budget. A budget that is too small is a conflict, found later.
  const double most = result.short_sales ? kLargestWeight : std::max(limits.budget, 1.0);
  for (double& bound : result.upper) bound = std::min({bound, limits.max_weight, most});
  for (std::size_t i = 0; i < result.lower.size(); ++i)
    result.lower[i] = uncrossed(std::max(result.lower[i], -kLargestWeight), result.upper[i]);
}

LinearLimit limit_of(const Group& group, const CheckedLimits& limits) {
  LinearLimit limit{group.name, uncrossed(group.min, group.max), group.max};
  validate(limit);
  require(limits.short_sales || group.max >= 0, fmt::format("the maximum of '{}'", group.name), group.max,
          "at least 0");
  if ((group.min == 0 && !group.zero_and_one_bind) || (group.min <= 0 && !limits.short_sales)) limit.min = -kNoLimit;
  if ((group.max == 1 && !group.zero_and_one_bind) || (group.max >= limits.budget && !limits.short_sales))
    limit.max = kNoLimit;
  return limit;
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

CheckedLimits::CheckedLimits(const Partition& its_assets, const Limits& limits, const Trading& trading)
    : assets(its_assets),
      budget(limits.budget),
      max_gross(limits.max_gross),
      max_turnover(trading.max_turnover),
      frozen(assets.count()),
      group_count(limits.groups.size()),
      coefficients(assets.comm(), limits.groups.size() + limits.exposures.size()) {
  require(std::abs(budget) < kLargestWeight, "the budget", budget, "below a million in size");
  require(max_gross >= 0, "the greatest gross exposure", max_gross, "at least 0");
  require(max_turnover >= 0, "the greatest turnover", max_turnover, "at least 0");
  require_set(max_turnover == kNoLimit || trading.holdings != nullptr, "with a limit on turnover, the holdings");
  resolve_bounds(limits, *this);

  std::vector<std::vector<qp::Coefficient>> columns(assets.count());
  agree(assets.comm(), [&] {
    for (const Group& group : limits.groups) {
      const auto row = static_cast<int>(linear.size());
      linear.push_back(limit_of(group, *this));
      for (const auto& [asset, fraction] : local_members(group, assets)) columns[asset].push_back({row, fraction});
    }
  });
  for (const Exposure& exposure : limits.exposures) {
    const auto row = static_cast<int>(linear.size());
    validate(linear.emplace_back(LinearLimit{exposure.name, uncrossed(exposure.min, exposure.max), exposure.max}));
    require_set(exposure.values != nullptr, fmt::format("the values of '{}'", exposure.name));
    const std::vector<double> values = asset_values(assets, exposure.values, fmt::format("'{}'", exposure.name));
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (values[i] != 0) columns[i].push_back({row, values[i]});
    }
  }
  for (const auto& column : columns) coefficients.append(column);
}

void CheckedLimits::keep_near(Vec benchmark, const Limits& limits) {
  require(limits.max_active >= 0, "the greatest active weight", limits.max_active, "at least 0");
  require(limits.max_group_active >= 0, "the greatest active weight of a group", limits.max_group_active, "at least 0");
  follows_benchmark = limits.max_active < kNoLimit || limits.max_group_active < kNoLimit;
  if (!follows_benchmark) return;
  require_set(benchmark != nullptr, "with a limit on active weights, the benchmark");
  const std::vector<double> weights = asset_values(assets, benchmark, "the benchmark");
  for (std::size_t i = 0; i < weights.size(); ++i) narrow_to_band(lower[i], upper[i], weights[i], limits.max_active);
  const std::vector<double> totals = coefficients.multiply(weights);
  for (std::size_t j = 0; j < group_count; ++j) {
    narrow_to_band(linear[j].min, linear[j].max, totals[j], limits.max_group_active);
    if (!short_sales && linear[j].min <= 0) linear[j].min = -kNoLimit;
  }
}

WrittenOutLimits::WrittenOutLimits(const Partition& assets, Limits given, Vec benchmark) : limits(std::move(given)) {
  if (limits.max_active == kNoLimit && limits.max_group_active == kNoLimit) return;
  CheckedLimits checked(assets, limits, {});
  checked.keep_near(benchmark, limits);
  lower = assets.vector(checked.lower);
  upper = assets.vector(checked.upper);
  limits.lower = lower;
  limits.upper = upper;
  for (std::size_t j = 0; limits.max_group_active < kNoLimit && j < checked.group_count; ++j) {
    limits.groups[j].min = checked.linear[j].min;
    limits.groups[j].max = checked.linear[j].max;
    limits.groups[j].zero_and_one_bind = true;
  }
  limits.max_active = limits.max_group_active = kNoLimit;
}

void require_plain_terms(const Limits& limits, const Trading& trading, std::string_view method) {
  const auto refuse_if = [&](bool is_given, const char* term) {
    if (is_given) throw InputError(fmt::format("{} does not take {}; leave that out", method, term));
  };
  const Costs& costs = trading.by_asset;
  refuse_if(limits.max_holdings.has_value(), "a limit on the number of holdings");
  refuse_if(limits.min_position != 0 || limits.min_positions != nullptr, "a least position (min_position)");
  refuse_if(trading.min_trade != 0, "a least trade");
  refuse_if(limits.max_active != kNoLimit || limits.max_group_active != kNoLimit, "a limit on active weights");
  refuse_if(costs.buy != nullptr || costs.sell != nullptr || costs.impact != nullptr || costs.borrow != nullptr,
            "costs by asset");
}

}  // namespace cosaddle
