#include "models/tail/free_variables.hpp"

#include <algorithm>
#include <array>
#include <limits>

#include "parallel/collective.hpp"

namespace cosaddle::tail {
namespace {

constexpr double kNever = -std::numeric_limits<double>::infinity();

// The least of the ranks' greatest so many values. Collective.
double cut_off(MPI_Comm comm, std::vector<double> values, std::size_t count) {
  const auto keep_greatest = [count](std::vector<double>& list) {
    if (list.size() <= count) return;
    std::nth_element(list.begin(), list.begin() + static_cast<std::ptrdiff_t>(count), list.end(), std::greater());
    list.resize(count);
  };
  keep_greatest(values);
  values = gather_all(comm, std::span<const double>(values));
  keep_greatest(values);
  return values.empty() ? 0 : *std::min_element(values.begin(), values.end());
}

}  // namespace

// For each unit that it leaves its bound by.
double FreeVariables::gain_of(std::size_t k, double x, double reduced_cost) const {
  if (constraints_.lower[k] >= constraints_.upper[k]) return kNever;
  return x <= constraints_.lower[k] ? -reduced_cost : reduced_cost;
}

void FreeVariables::choose(std::span<const double> centre, std::span<const double> reduced_costs, bool keeps_all) {
  constexpr double kRunnersUp = 12;      // Beyond those that would gain. Some of them will, once the others have moved.
  constexpr double kFewestToEnter = 24;  // A model's cost grows as the square of its variables, so they come in by
  constexpr double kGrowth = 0.6;        // degrees.
  std::vector<bool> is_free(centre.size());
  for (const std::size_t k : mine_) is_free[k] = keeps_all;
  std::vector<double> gains;
  std::array<double, 2> counts{};
  auto& [kept, gaining] = counts;
  for (std::size_t k = 0; k < centre.size(); ++k) {
    if (centre[k] > constraints_.lower[k] && centre[k] < constraints_.upper[k]) is_free[k] = true;
    const double gain = is_free[k] ? kNever : gain_of(k, centre[k], reduced_costs[k]);
    if (gain > kNever) gains.push_back(gain);
    kept += is_free[k] ? 1 : 0;
    gaining += gain > 0 ? 1 : 0;
  }
  sum_all(constraints_.comm(), counts);
  const double room = std::max(kFewestToEnter, kGrowth * std::max(kept, static_cast<double>(count_)));
  const double least =
      cut_off(constraints_.comm(), std::move(gains), static_cast<std::size_t>(std::min(gaining, room) + kRunnersUp));
  mine_.clear();
  for (std::size_t k = 0; k < centre.size(); ++k) {
    if (is_free[k] || gain_of(k, centre[k], reduced_costs[k]) >= least) mine_.push_back(k);
  }
  count_ = static_cast<std::size_t>(sum_over(constraints_.comm(), static_cast<double>(mine_.size())));
}

double FreeVariables::count_entering(std::span<const double> x, std::span<const double> reduced_costs,
                                     double least_gain) const {
  double count = 0;
  for (std::size_t k = 0; k < x.size(); ++k)
    count += gain_of(k, x[k], reduced_costs[k]) > least_gain && !std::ranges::binary_search(mine_, k) ? 1 : 0;
  return sum_over(constraints_.comm(), count);
}

}  // namespace cosaddle::tail
