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

TEST_CASE("with bounds or weights for each entry, the slope is in the subdifferential") {
  const int seed = GENERATE(range(0, 10));
  const int n = 1 + 2 * seed;
  const double step = 0.7;
  const Rows noise = random_rows(4, n, seed);
  const Values sizes = tabulate(1, n, [&](int, int i) { return i == 2 ? 0 : std::abs(noise[3][i]); })[0];
  Values upper = add(noise[2], 1, sizes);
  upper[0] = INFINITY;
  const auto pull = [&](const Values& x, int i) { return (noise[0][i] - x[i]) / step - noise[1][i]; };
  const Values boxed = apply(*entrywise_box(distribute(noise[2]), distribute(upper)), noise[0], noise[1], step);
  const Values weighted = apply(*weighted_l1_norm(distribute(sizes)), noise[0], noise[1], step);
  const Values plain = apply(*l1_norm(0.4), noise[0], noise[1], step);
  const Values loose = apply(*unconstrained(), noise[0], noise[1], step);
  for (int i = 0; i < n; ++i) {
    REQUIRE((boxed[i] >= noise[2][i] && boxed[i] <= upper[i]));
    CHECK((pull(boxed, i) <= 1e-13 || boxed[i] == upper[i]));
    CHECK((pull(boxed, i) >= -1e-13 || boxed[i] == noise[2][i]));
    for (const auto& [x, weight] : {std::pair(weighted, sizes[i]), std::pair(plain, 0.4)}) {
      CHECK(std::abs(pull(x, i)) <= weight + 1e-13);
      CHECK(pull(x, i) * x[i] == near(weight * std::abs(x[i]), 1e-13));
    }
    CHECK(pull(loose, i) == near(0, 1e-13));
  }
}

TEST_CASE("on the capped simplex, no exchange between two entries helps") {
  const int seed = GENERATE(range(0, 20));
  const int n = 4 + seed;
  const double total = 0.5 + seed % 3;
  const double cap = total / 4;
  const Rows noise = random_rows(1, n, seed);
  const Values x = apply(*capped_simplex(cap, total), noise[0], Values(n), 1);
  CHECK(std::accumulate(x.begin(), x.end(), 0.0) == near(total, 1e-12));
  for (int i = 0; i < n; ++i) {
    REQUIRE((x[i] >= 0 && x[i] <= cap));
    for (int j = 0; j < n; ++j) CHECK((x[i] == cap || x[j] == 0 || x[i] - noise[0][i] >= x[j] - noise[0][j] - 1e-12));
  }
  CHECK_THROWS_AS(apply(*capped_simplex(0.3), Values(3), Values(3), 1), InputError);
}

// Moreau: v = x − r for an x in the cone and an r in its dual, which is the cone itself, at right angles.
TEST_CASE("the second-order cone splits a point into two parts at right angles") {
  const int seed = GENERATE(range(0, 30));
  Values point = random_rows(1, 1 + seed % 7, seed)[0];
  point[0] *= 1 + seed % 5;
  const Values x = apply(*second_order_cone(), point, Values(point.size()), 1);
  const Values rest = add(x, -1, point);
  for (const Values& part : {x, rest})
    CHECK(std::sqrt(std::max(dot(part, part) - part[0] * part[0], 0.0)) <= part[0] + 1e-7);
  CHECK(dot(x, rest) == near(0, 1e-12));
}

TEST_CASE("a floor on the eigenvalues binds with a positive semidefinite multiplier") {
  const int n = GENERATE(1, 2, 7, 70);
  const double floor = 1.5;
  const Rows given = random_rows(n, n, n);
  Values flat;
  for (const Values& row : given) flat.insert(flat.end(), row.begin(), row.end());
  flat = apply(*eigenvalue_floor(floor), Values(flat.size()), flat, 0.5);
  const Rows slack = tabulate(n, n, [&](int i, int j) { return flat[i * n + j] - (i == j ? floor : 0); });
  const Rows multiplier =
      tabulate(n, n, [&](int i, int j) { return flat[i * n + j] + (given[i][j] + given[j][i]) / 4; });
  CHECK(distance(slack, transposed(slack)) < 1e-13);
  CHECK(eigen(slack).values.front() == near(0, 1e-12));
  CHECK(eigen(multiplier).values.front() > -1e-12);
  CHECK(distance(product(slack, multiplier), Rows(n, Values(n))) < 1e-11);
  CHECK_THROWS_AS(apply(*eigenvalue_floor(0), Values(5), Values(5), 1), InputError);
}

TEST_CASE("a product acts on each block, and adds up their distances") {
  const auto rows = Partition::even(PETSC_COMM_WORLD, 9);
  const auto mine_of = [&](PetscInt first, PetscInt end) {
    return std::max<PetscInt>(std::min(end, rows.first() + rows.count()) - std::max(first, rows.first()), 0);
  };
  const std::vector<Proximal> maps{entropy_simplex(), eigenvalue_floor(0.5), euclidean_ball(0.1)};
  const std::vector<PetscInt> starts{0, 3, 7, 9};
  const Proximal all =
      product_of(PETSC_COMM_WORLD, {{maps[0], mine_of(0, 3)}, {maps[1], mine_of(3, 7)}, {maps[2], mine_of(7, 9)}});
  const Values centre(9, 1.0 / 3);
  const Values gradient = random_rows(1, 9, 3)[0];
  const Values x = apply(*all, centre, gradient, 0.6);
  const Values for_residual = apply(all->for_residual(), centre, gradient, 0.6);
  double moved = 0;
  double norm = 0;
  for (std::size_t k = 0; k < maps.size(); ++k) {
    const auto part = [&](const Values& whole) {
      return Values(whole.begin() + starts[k], whole.begin() + starts[k + 1]);
    };
    CHECK(distance(part(x), apply(*maps[k], part(centre), part(gradient), 0.6)) < 1e-14);
    CHECK(distance(part(for_residual), apply(maps[k]->for_residual(), part(centre), part(gradient), 0.6)) < 1e-14);
    moved += bregman(*maps[k], part(x), part(centre));
    norm += totals(PETSC_COMM_WORLD, maps[k]->dual_norm_squared(distribute(part(gradient))))[0];
  }
  CHECK(bregman(*all, x, centre) == Approx(moved));
  CHECK(totals(PETSC_COMM_WORLD, all->dual_norm_squared(distribute(gradient)))[0] == Approx(norm));
  CHECK_THROWS_AS(apply(*all, Values(8), Values(8), 1), InputError);
  CHECK_THROWS_AS(apply(*weighted_l1_norm(distribute(centre)), Values(8), Values(8), 1), InputError);
  CHECK_THROWS_AS(entrywise_box(distribute(Values{0, 2}), distribute(Values{1, 1})), InputError);
}
