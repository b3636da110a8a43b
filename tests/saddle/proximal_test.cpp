// Seeded properties of the proximal maps.
#include <algorithm>
#include <numeric>

#include "parallel/partition.hpp"
#include "saddle/budget_map.hpp"
#include "saddle/reduction.hpp"
#include "saddle/toy.hpp"
#include "support/catch.hpp"

using namespace cosaddle;
using namespace cosaddle::test;

namespace {

Values apply(const ProximalMap& map, const Values& centre, const Values& gradient, double step) {
  const Vector out = distribute(centre);
  map.apply(distribute(centre), distribute(gradient), step, out);
  return collect(out);
}

double bregman(const ProximalMap& map, const Values& a, const Values& b) {
  return totals(PETSC_COMM_WORLD, map.distance(distribute(a), distribute(b)))[0];
}

Values project_by_sorting(const Values& point) {
  Values sorted = point;
  std::sort(sorted.rbegin(), sorted.rend());
  double shift = -1e300;
  double sum = -1;
  for (std::size_t k = 0; k < sorted.size(); ++k)
    shift = std::max(shift, (sum += sorted[k]) / static_cast<double>(k + 1));
  return clamped(add(point, -shift, Values(point.size(), 1)), 0, 1);
}

}  // namespace

TEST_CASE("the simplex map agrees with projection by sorting") {
  const int seed = GENERATE(range(0, 40));
  const Rows noise = random_rows(2, 1 + seed % 17, seed);
  const double step = std::pow(10, seed % 7 - 3);
  CHECK(distance(apply(*simplex(), noise[0], noise[1], step), project_by_sorting(add(noise[0], -step, noise[1]))) <
        1e-11);
}

TEST_CASE("every map obeys the three-point inequality") {
  const int seed = GENERATE(range(0, 15));
  const Proximal map = GENERATE(box(-0.1, 0.3), euclidean_ball(0.5), simplex(), entropy_simplex());
  const Rows noise = random_rows(3, 7, seed);
  const Values centre = apply(*map, Values(7, 1.0 / 7), noise[0], 1);
  const Values other = apply(*map, Values(7, 1.0 / 7), noise[1], 1);
  const Values result = apply(*map, centre, noise[2], 0.7);
  CHECK(0.7 * dot(noise[2], add(result, -1, other)) <=
        bregman(*map, other, centre) - bregman(*map, other, result) - bregman(*map, result, centre) + 1e-12);
}

TEST_CASE("the entropy distance has the l1 norm, and its dual the largest entry") {
  const int seed = GENERATE(range(0, 10));
  const Proximal map = entropy_simplex();
  const Rows noise = random_rows(2, 5, seed);
  const Values a = apply(*map, Values(5, 0.2), noise[0], 1);
  const Values b = apply(*map, a, noise[1], std::pow(10, -seed));
  double length = 0;
  for (int i = 0; i < 5; ++i) length += std::abs(a[i] - b[i]);
  CHECK(bregman(*map, a, b) >= length * length / 2);
  CHECK(std::log(a[0] / a[1]) == near(noise[0][1] - noise[0][0], 1e-12));
  CHECK(totals(PETSC_COMM_WORLD, map->dual_norm_squared(distribute(noise[0])))[0] ==
        Approx(std::pow(distance(noise[0], Values(5)), 2)));
}

TEST_CASE("with bounds, a metric and a budget, no exchange between two entries helps") {
  const int seed = GENERATE(range(0, 30));
  const int n = 9;
  const Rows noise = random_rows(5, n, seed);
  std::vector<Coordinate> all(n);
  for (int i = 0; i < n; ++i)
    all[i] = {noise[2][i] > 0 ? 0.05 : 0, 0.12 + std::abs(noise[3][i]) / 4, std::exp(2 * noise[4][i])};
  const auto rows = Partition::even(PETSC_COMM_WORLD, n);
  const double budget = 1 + seed % 3 * 0.05;
  const Values x = apply(BudgetMap({all.begin() + rows.first(), all.begin() + rows.first() + rows.count()}, budget),
                         noise[0], noise[1], 0.4);
  double cheapest_rise = 1e300;
  double dearest_fall = -1e300;
  for (int i = 0; i < n; ++i) {
    REQUIRE((x[i] >= all[i].lower && x[i] <= all[i].upper));
    const double slope = noise[1][i] + all[i].metric * (x[i] - noise[0][i]) / 0.4;
    if (x[i] < all[i].upper) cheapest_rise = std::min(cheapest_rise, slope);
    if (x[i] > all[i].lower) dearest_fall = std::max(dearest_fall, slope);
  }
  CHECK(std::accumulate(x.begin(), x.end(), 0.0) == near(budget, 1e-12));
  CHECK(dearest_fall <= cheapest_rise + 1e-10);
}
