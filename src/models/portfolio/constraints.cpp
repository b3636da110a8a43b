#include "models/portfolio/constraints.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "models/covariance/moments.hpp"
#include "parallel/exchange.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {

Constraints::Constraints(const Partition& assets, const Limits& limits)
    : rows(assets), lower(rows.count(), 0), upper(rows.count(), 1), starts_(rows.count() + 1) {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  require(limits.max_weight >= 0, "the maximum weight", limits.max_weight, "at least 0");
  if (limits.lower != nullptr) lower = asset_values(rows, limits.lower, "the lower bounds");
  if (limits.upper != nullptr) upper = asset_values(rows, limits.upper, "the upper bounds");
  for (double& bound : upper) bound = std::min({bound, limits.max_weight, 1.0});

  std::vector<std::pair<PetscInt, int>> memberships;
  agree(rows.comm(), [&] {
    for (const double bound : lower)
      require(bound >= 0, "a lower bound", bound, "at least 0: portfolios are long-only");
    for (const Group& group : limits.groups) {
      require(group.max >= 0, fmt::format("the maximum of '{}'", group.name), group.max, "at least 0");
      require(group.min < kInfinity, fmt::format("the minimum of '{}'", group.name), group.min, "finite");
      for (const PetscInt member : group.members) {
        if (member < 0 || member >= rows.size())
          require(false, fmt::format("a member of '{}'", group.name), member, "an asset's index");
        if (rows.owns(member)) memberships.emplace_back(member - rows.first(), names.size());
      }
      names.push_back(group.name);
      min.push_back(group.min > 0 ? group.min : -kInfinity);
      max.push_back(group.max < 1 ? group.max : kInfinity);
    }
  });
  std::sort(memberships.begin(), memberships.end());
  memberships.erase(std::unique(memberships.begin(), memberships.end()), memberships.end());
  for (const auto& [asset, group] : memberships) {
    ++starts_[asset + 1];
    groups_.push_back(group);
  }
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
}

std::vector<double> Constraints::totals(std::span<const double> x) const {
  std::vector<double> sums(group_count());
  for (PetscInt i = 0; i < rows.count(); ++i) {
    if (x[i] == 0) continue;
    for (const int group : groups_of(i)) sums[group] += x[i];
  }
  sum_all(rows.comm(), sums);
  return sums;
}

void Constraints::add_prices(std::span<const double> prices, std::span<double> out) const {
  for (PetscInt i = 0; i < rows.count(); ++i) {
    for (const int group : groups_of(i)) out[i] += prices[group];
  }
}

double Constraints::excess(std::span<const double> totals) const {
  double largest = 0;
  for (std::size_t j = 0; j < totals.size(); ++j) largest = std::max({largest, totals[j] - max[j], min[j] - totals[j]});
  return largest;
}

// The largest row sum of A Aᵀ bounds its eigenvalues.
double Constraints::norm() const {
  std::vector<double> memberships(rows.count());
  for (PetscInt i = 0; i < rows.count(); ++i) memberships[i] = static_cast<double>(groups_of(i).size());
  double largest = 0;
  for (const double sum : totals(memberships)) largest = std::max(largest, sum);
  return std::sqrt(largest);
}

BudgetMap bounds_map(const Constraints& constraints) {
  std::vector<Holding> holdings(constraints.rows.count());
  for (std::size_t i = 0; i < holdings.size(); ++i) holdings[i] = {constraints.lower[i], constraints.upper[i]};
  return BudgetMap(std::move(holdings));
}

std::vector<double> Prices::whole(std::span<const double> mine) const {
  std::vector<double> all(layout_.size());
  if (!all.empty()) gather_rows(layout_, mine.data(), 1, all.data());
  return all;
}

void Prices::keep_mine(std::span<const double> whole, std::span<double> mine) const {
  std::copy_n(whole.begin() + layout_.first(), layout_.count(), mine.begin());
}

void Prices::apply(Vec centre, Vec gradient, double step, Vec out) const {
  apply(Reading(centre), Reading(gradient), step, Writing(out));
}

void Prices::apply(std::span<const double> centre, std::span<const double> gradient, double step,
                   std::span<double> out) const {
  for (std::size_t k = 0; k < out.size(); ++k) {
    const std::size_t j = layout_.first() + k;
    const double if_above = centre[k] - step * (gradient[k] + constraints_.max[j]);
    const double if_below = centre[k] - step * (gradient[k] + constraints_.min[j]);
    out[k] = if_above > 0 ? if_above : std::min(if_below, 0.0);
  }
}

}  // namespace cosaddle
