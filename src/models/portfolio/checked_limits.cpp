#include "models/portfolio/checked_limits.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "models/risk/assets.hpp"
#include "parallel/collective.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {
namespace {

void validate(const LinearLimit& limit) {
  require(limit.min < kNoLimit, fmt::format("the minimum of '{}'", limit.name), limit.min, "finite, or -kNoLimit");
  require(limit.max > -kNoLimit, fmt::format("the maximum of '{}'", limit.name), limit.max, "finite, or kNoLimit");
}

void resolve_bounds(const Limits& limits, CheckedLimits& result) {
  const Partition& assets = result.assets;
  result.lower.assign(assets.count(), limits.min_weight);
  result.upper.assign(assets.count(), limits.max_weight);
  if (limits.lower != nullptr) result.lower = asset_values(assets, limits.lower, "the lower bounds");
  if (limits.upper != nullptr) result.upper = asset_values(assets, limits.upper, "the upper bounds");
  result.short_sales =
      any_rank(assets.comm(), std::any_of(result.lower.begin(), result.lower.end(), [](double b) { return b < 0; }));
  if (limits.lower == nullptr) {
    require(limits.max_weight >= limits.min_weight, "the maximum weight", limits.max_weight,
            fmt::format("at least {:g}, the minimum", limits.min_weight));
  }
  require(result.short_sales || limits.max_weight >= 0, "the maximum weight", limits.max_weight, "at least 0");
  // Without short sales no weight can pass the budget. A budget that is too small is a conflict, found later.
  const double most = result.short_sales ? kLargestWeight : std::max(limits.budget, 1.0);
  for (double& bound : result.upper) bound = std::min({bound, limits.max_weight, most});
  for (double& bound : result.lower) bound = std::max(bound, -kLargestWeight);
}

LinearLimit limit_of(const Group& group, const CheckedLimits& limits) {
  LinearLimit limit{group.name, group.min, group.max};
  validate(limit);
  require(limits.short_sales || group.max >= 0, fmt::format("the maximum of '{}'", group.name), group.max,
          "at least 0");
  if ((group.min == 0 && !group.zero_and_one_bind) || (group.min <= 0 && !limits.short_sales)) limit.min = -kNoLimit;
  if ((group.max == 1 && !group.zero_and_one_bind) || (group.max >= limits.budget && !limits.short_sales))
    limit.max = kNoLimit;
  return limit;
}

}  // namespace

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
      for (const PetscInt member : group.members) {
        if (member < 0 || member >= assets.size())
          require(false, fmt::format("a member of '{}'", group.name), member, "an asset's index");
        if (!assets.owns(member)) continue;
        auto& column = columns[member - assets.first()];
        if (column.empty() || column.back().row != row) column.push_back({row, 1});
      }
    }
  });
  for (const Exposure& exposure : limits.exposures) {
    const auto row = static_cast<int>(linear.size());
    validate(linear.emplace_back(LinearLimit{exposure.name, exposure.min, exposure.max}));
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
  for (std::size_t i = 0; i < weights.size(); ++i) {
    lower[i] = std::max(lower[i], weights[i] - limits.max_active);
    upper[i] = std::min(upper[i], weights[i] + limits.max_active);
  }
  const std::vector<double> totals = coefficients.multiply(weights);
  for (std::size_t j = 0; j < group_count; ++j) {
    const double least = totals[j] - limits.max_group_active;
    if (short_sales || least > 0) linear[j].min = std::max(linear[j].min, least);
    linear[j].max = std::min(linear[j].max, totals[j] + limits.max_group_active);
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
