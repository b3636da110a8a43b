#include "qp/projection_map.hpp"

#include <algorithm>

#include "parallel/entries.hpp"
#include "qp/projection.hpp"

namespace cosaddle::qp {

ProjectionMap::ProjectionMap(const Constraints& constraints, std::span<const double> metric)
    : polytope_(constraints, metric), last_multipliers_(constraints.row_min.size()) {}

Point ProjectionMap::step_from(std::span<const double> x, std::span<const double> gradient, double step) const {
  std::optional<Point> next = gradient_step(polytope_, polytope_.with_slacks(x), gradient, step, last_multipliers_);
  if (!next) throw Error("the projection onto the limits did not converge");
  last_multipliers_ = next->y;
  next->y = polytope_.complementary(next->x, next->y);
  next->x.resize(x.size());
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
  for (std::size_t i = 0; i < to.size(); ++i) sum += (to[i] - from[i]) * (to[i] - from[i]) / polytope_.mobility[i];
  return sum / 2;
}

Share ProjectionMap::dual_norm_squared(Vec gradient) const {
  const Reading slope(gradient);
  double sum = 0;
  for (std::size_t i = 0; i < slope.size(); ++i) sum += slope[i] * slope[i] * polytope_.mobility[i];
  return {sum};
}

}  // namespace cosaddle::qp
