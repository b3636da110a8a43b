#include "qp/projection_map.hpp"

#include <algorithm>

#include "parallel/collective.hpp"
#include "parallel/entries.hpp"
#include "qp/optimality.hpp"
#include "qp/projection.hpp"

namespace cosaddle::qp {

ProjectionMap::ProjectionMap(const Constraints& constraints, std::span<const double> metric)
    : polytope_(constraints, metric), last_multipliers_(constraints.row_min.size()) {}

void ProjectionMap::allow_giving_up(GiveUp give_up, std::vector<double> feasible_point) {
  give_up_ = std::move(give_up);
  last_point_ = std::move(feasible_point);
}

// Limits that can only just hold leave no interior, so their multipliers have no bound and can drift until round-off
// stops the projection. A sliver of room, well within the tolerance, bounds them.
void ProjectionMap::widen() const {
  constexpr double kRoom = kFeasibilityTolerance / 10;
  for (std::size_t i = polytope_.variable_count; i < polytope_.size(); ++i) {
    polytope_.box.lower[i] -= kRoom;
    polytope_.box.upper[i] += kRoom;
  }
  std::fill(last_multipliers_.begin(), last_multipliers_.end(), 0);
  widened_ = true;
}

Point ProjectionMap::step_from(std::span<const double> x, std::span<const double> gradient, double step) const {
  const auto attempt = [&] {
    return gradient_step(polytope_, polytope_.with_slacks(x), gradient, step, last_multipliers_, give_up_);
  };
  std::optional<Point> next = attempt();
  if (!next && !widened_) {
    widen();
    next = attempt();
  }
  if (!next && give_up_ && any_rank(polytope_.comm(), give_up_()))
    return {last_point_, std::vector<double>(last_multipliers_.size())};
  if (!next) throw Error("the projection onto the limits did not converge");
  last_multipliers_ = next->y;
  next->y = polytope_.complementary(next->x, next->y);
  next->x.resize(x.size());
  last_point_ = next->x;
  return std::move(*next);
}

void ProjectionMap::apply(Vec centre, Vec gradient, double step, Vec out) const {
  const Point next = step_from(Reading(centre), Reading(gradient), step);
  std::copy(next.x.begin(), next.x.end(), Writing(out).begin());
}

double ProjectionMap::distance(Vec a, Vec b) const {
  const Reading to(a);
  const Reading from(b);
  double sum = 0;
  for (std::size_t i = 0; i < to.size(); ++i)
    sum += (to[i] - from[i]) * (to[i] - from[i]) / polytope_.inverse_metric[i];
  return sum / 2;
}

PartialReduction ProjectionMap::dual_norm_squared(Vec gradient) const {
  const Reading slope(gradient);
  double sum = 0;
  for (std::size_t i = 0; i < slope.size(); ++i) sum += slope[i] * slope[i] * polytope_.inverse_metric[i];
  return {sum};
}

}  // namespace cosaddle::qp
