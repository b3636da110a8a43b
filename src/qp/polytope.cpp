#include "qp/polytope.hpp"

#include <algorithm>
#include <array>
#include <limits>

#include "parallel/collective.hpp"

namespace cosaddle::qp {
namespace {

// A variable without curvature moves like the least curved one that has some.
std::vector<double> mobilities(MPI_Comm comm, std::span<const double> curvature) {
  // The normal equations lose as many digits as the metric has decades, and need a few for their refinement.
  constexpr double kWidestRange = 1e10;
  std::array<double, 2> extremes{0, -std::numeric_limits<double>::infinity()};
  auto& [largest, minus_smallest] = extremes;
  for (const double entry : curvature) {
    largest = std::max(largest, entry);
    if (entry > 0) minus_smallest = std::max(minus_smallest, -entry);
  }
  reduce_all(comm, extremes, MPI_MAX);
  const double least = largest > 0 ? std::max(-minus_smallest, largest / kWidestRange) : 1;
  std::vector<double> result(curvature.size());
  for (std::size_t i = 0; i < result.size(); ++i) result[i] = 1 / std::max(curvature[i], least);
  return result;
}

}  // namespace

Polytope::Polytope(const Constraints& constraints, std::span<const double> curvature)
    : variable_count(constraints.lower.size()),
      slack_rows(Partition::even(constraints.comm(), constraints.row_min.size())),
      equations(constraints.columns()),
      box{constraints.lower, constraints.upper},
      inverse_metric(mobilities(constraints.comm(), curvature)),
      offset_size(constraints.offset_size) {
  // A slack is as mobile as its row's variables together. A stiffer one would distort the metric, and a softer one
  // would make the projection's dual nearly nonsmooth.
  const auto row_mobility = equations.row_sums([&](std::size_t i, double a) { return a * a * inverse_metric[i]; });
  for (PetscInt j = slack_rows.first(); j < slack_rows.first() + slack_rows.count(); ++j) {
    equations.append(std::array{Coefficient{static_cast<int>(j), -1}});
    box.lower.push_back(constraints.row_min[j]);
    box.upper.push_back(constraints.row_max[j]);
    inverse_metric.push_back(row_mobility[j] > 0 ? row_mobility[j] : 1);
  }
  row_lengths = equations.row_sums([](std::size_t, double) { return 1.0; });
}

std::vector<double> Polytope::with_slacks(std::span<const double> x) const {
  std::vector<double> z(x.begin(), x.end());
  z.resize(size());
  const std::vector<double> row_values = equations.multiply(z);
  for (std::size_t i = variable_count; i < size(); ++i)
    z[i] = std::clamp(row_values[equations[i].front().row], box.lower[i], box.upper[i]);
  return z;
}

std::vector<double> Polytope::complementary(std::span<const double> z, std::span<const double> y) const {
  constexpr double kSliver = 1e-13;  // In a narrower range, round-off decides at which end a slack lies.
  std::vector<double> kept(y.size());
  for (std::size_t i = variable_count; i < size(); ++i) {
    const int row = equations[i].front().row;
    const bool is_equation = box.upper[i] - box.lower[i] <= kSliver;
    if (is_equation || z[i] == (y[row] > 0 ? box.upper[i] : box.lower[i])) kept[row] = y[row];
  }
  sum_all(comm(), kept);
  return kept;
}

}  // namespace cosaddle::qp
