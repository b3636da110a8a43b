#include "saddle/budget_map.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "parallel/collective.hpp"
#include "parallel/entries.hpp"

namespace cosaddle {

// The minimiser for the current multiplier, without the budget.
BudgetMap::Spending BudgetMap::spend(MPI_Comm comm, std::span<const double> from, std::span<const double> slope,
                                     double step, std::span<double> to) const {
  std::array<double, 2> sums{};
  for (std::size_t i = 0; i < to.size(); ++i) {
    const Coordinate& h = coordinates_[i];
    const double reach = step / h.metric;
    const double x = from[i] - reach * (slope[i] + multiplier_);
    if (x > h.lower && x < h.upper) sums[1] += reach;
    sums[0] += to[i] = std::clamp(x, h.lower, h.upper);
  }
  sum_all(comm, sums);
  return {sums[0], sums[1]};
}

// Multipliers at which every entry is at its upper bound, and at its lower bound.
std::pair<double, double> BudgetMap::bracket(MPI_Comm comm, std::span<const double> from, std::span<const double> slope,
                                             double step) const {
  std::array<double, 2> extremes{};
  extremes.fill(-std::numeric_limits<double>::infinity());
  for (std::size_t i = 0; i < from.size(); ++i) {
    const Coordinate& h = coordinates_[i];
    extremes[0] = std::max(extremes[0], slope[i] + (h.upper - from[i]) * h.metric / step);
    extremes[1] = std::max(extremes[1], (from[i] - h.lower) * h.metric / step - slope[i]);
  }
  reduce_all(comm, extremes, MPI_MAX);
  return {-extremes[0], extremes[1]};
}

void BudgetMap::apply(Vec centre, Vec gradient, double step, Vec out) const {
  apply(comm_of(out), Reading(centre), Reading(gradient), step, Writing(out));
}

// The total is piecewise linear and falls with the multiplier: Newton's method, kept inside a bracket by bisection.
void BudgetMap::apply(MPI_Comm comm, std::span<const double> from, std::span<const double> slope, double step,
                      std::span<double> to) const {
  constexpr int kNewtonRounds = 40;
  constexpr int kRounds = 200;
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  if (may_underspend_) multiplier_ = 0;
  double low = -kInfinity;
  double high = kInfinity;
  for (int round = 0; round < kRounds; ++round) {
    const auto [total, rate] = spend(comm, from, slope, step, to);
    if (!(std::abs(total - budget_) > 1e-15) || (may_underspend_ && round == 0 && total < budget_)) return;
    (total > budget_ ? low : high) = multiplier_;
    double next = rate > 0 ? multiplier_ + (total - budget_) / rate : kInfinity;
    if (next == multiplier_ || (round > 2 && std::abs(total - budget_) < 1e-13)) return;
    if (!(next > low && next < high) || round >= kNewtonRounds) {
      if (std::isinf(high - low)) {
        const auto [all_upper, all_lower] = bracket(comm, from, slope, step);
        low = std::max(low, all_upper);
        high = std::min(high, all_lower);
      }
      next = (low + high) / 2;
      if (!(next > low && next < high)) return;
    }
    multiplier_ = next;
  }
}

double BudgetMap::distance(Vec a, Vec b) const {
  const Reading to(a);
  const Reading from(b);
  double sum = 0;
  for (std::size_t i = 0; i < to.size(); ++i) sum += coordinates_[i].metric * (to[i] - from[i]) * (to[i] - from[i]);
  return sum / 2;
}

Share BudgetMap::dual_norm_squared(Vec gradient) const {
  const Reading slope(gradient);
  double sum = 0;
  for (std::size_t i = 0; i < slope.size(); ++i) sum += slope[i] * slope[i] / coordinates_[i].metric;
  return {sum};
}

}  // namespace cosaddle
