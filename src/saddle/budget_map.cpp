#include "saddle/budget_map.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "parallel/collective.hpp"
#include "parallel/entries.hpp"

namespace cosaddle {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

}  // namespace

// The minimiser for the current multiplier, without the budget and before it is clamped.
double BudgetMap::unclamped(std::size_t i, double from, double slope, double step) const {
  return from - step / coordinates_[i].metric * (slope + (coordinates_[i].is_in_budget ? multiplier_ : 0));
}

BudgetMap::Spending BudgetMap::spend(MPI_Comm comm, std::span<const double> from, std::span<const double> slope,
                                     double step, std::span<double> to) const {
  double total = 0;
  double rate = 0;
  double room_up = kInfinity;  // For the multiplier, times the step.
  double room_down = kInfinity;
  for (std::size_t i = 0; i < to.size(); ++i) {
    const Coordinate& h = coordinates_[i];
    const double x = unclamped(i, from[i], slope[i], step);
    to[i] = std::clamp(x, h.lower, h.upper);
    if (!h.is_in_budget) continue;
    total += to[i];
    if (x > h.lower && x < h.upper) rate += step / h.metric;
    if (x > h.lower) room_up = std::min(room_up, (x - (x >= h.upper ? h.upper : h.lower)) * h.metric);
    if (x < h.upper) room_down = std::min(room_down, ((x <= h.lower ? h.lower : h.upper) - x) * h.metric);
  }
  std::array parts{PartialReduction{total, -room_up}, PartialReduction{rate, -room_down}};
  complete_reductions(comm, parts);
  return {parts[0].sum, parts[1].sum, multiplier_ + parts[1].largest / step, multiplier_ - parts[0].largest / step};
}

// Multipliers at which every entry is at its upper bound, and at its lower bound.
std::pair<double, double> BudgetMap::bracket(MPI_Comm comm, std::span<const double> from, std::span<const double> slope,
                                             double step) const {
  std::array extremes{-kInfinity, -kInfinity};
  auto& [minus_all_upper, all_lower] = extremes;  // Negated, so that one maximum finds both.
  for (std::size_t i = 0; i < from.size(); ++i) {
    const Coordinate& h = coordinates_[i];
    if (!h.is_in_budget) continue;
    minus_all_upper = std::max(minus_all_upper, slope[i] + (h.upper - from[i]) * h.metric / step);
    all_lower = std::max(all_lower, (from[i] - h.lower) * h.metric / step - slope[i]);
  }
  reduce_all(comm, extremes, MPI_MAX);
  return {-minus_all_upper, all_lower};
}

void BudgetMap::apply(Vec centre, Vec gradient, double step, Vec out) const {
  apply(comm_of(out), Reading(centre), Reading(gradient), step, Writing(out));
}

// The total is piecewise linear and falls with the multiplier: Newton's method, kept inside a bracket by bisection.
void BudgetMap::apply(MPI_Comm comm, std::span<const double> from, std::span<const double> slope, double step,
                      std::span<double> to) const {
  constexpr int kNewtonRounds = 40;        // A few are usual,
  constexpr int kUsualRounds = 3;          // such as this many.
  constexpr int kRounds = 200;             // Bisection exhausts a double before that.
  constexpr double kExact = 1e-15;         // An error in the total that is round-off,
  constexpr double kNearlyExact = 1e-13;   // and one that is if a few rounds leave it.
  constexpr double kLargestUnchecked = 1;  // The round-off in a larger correction would show.
  if (may_underspend_) multiplier_ = 0;
  double low = -kInfinity;
  double high = kInfinity;
  for (int round = 0; round < kRounds; ++round) {
    const auto [total, rate, linear_from, linear_to] = spend(comm, from, slope, step, to);
    if (!(std::abs(total - budget_) > kExact) || (may_underspend_ && round == 0 && total < budget_)) return;
    (total > budget_ ? low : high) = multiplier_;
    double next = rate > 0 ? multiplier_ + (total - budget_) / rate : kInfinity;
    if (next == multiplier_ || (round >= kUsualRounds && std::abs(total - budget_) < kNearlyExact)) return;
    // On the same linear piece Newton's step is exact, and needs no second reduction to check it.
    if (next > linear_from && next < linear_to && std::abs(total - budget_) < kLargestUnchecked) {
      multiplier_ = next;
      for (std::size_t i = 0; i < to.size(); ++i)
        to[i] = std::clamp(unclamped(i, from[i], slope[i], step), coordinates_[i].lower, coordinates_[i].upper);
      return;
    }
    if (!(next > low && next < high) || round >= kNewtonRounds) {
      if (std::isinf(high - low)) {
        const auto [all_upper, all_lower] = bracket(comm, from, slope, step);
        low = std::max(low, all_upper);
        high = std::min(high, all_lower);
      }
      next = (low + high) / 2;
      if (!(next > low && next < high)) {
        if (std::isfinite(next)) multiplier_ = next;  // It has no digits left, but tells the caller how far to shift.
        return;
      }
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

PartialReduction BudgetMap::dual_norm_squared(Vec gradient) const {
  const Reading slope(gradient);
  double sum = 0;
  for (std::size_t i = 0; i < slope.size(); ++i) sum += slope[i] * slope[i] / coordinates_[i].metric;
  return {sum};
}

}  // namespace cosaddle
