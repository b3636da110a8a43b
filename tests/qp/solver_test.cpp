#include "qp/solver.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "parallel/collective.hpp"
#include "qp/feasibility.hpp"
#include "qp/normal_equations.hpp"
#include "qp/saddle_form.hpp"
#include "support/catch.hpp"
#include "support/dense.hpp"

using namespace cosaddle;
using namespace cosaddle::test;

namespace {

constexpr double kNone = std::numeric_limits<double>::infinity();

Values mine(const Values& whole) {
  const auto rows = Partition::even(PETSC_COMM_WORLD, whole.size());
  return {whole.begin() + rows.first(), whole.begin() + rows.first() + rows.count()};
}

Values whole(std::span<const double> part) { return gather_all(PETSC_COMM_WORLD, part); }

qp::Constraints constraints_of(const Values& lower, const Values& upper, const Rows& rows, const Values& min,
                               const Values& max) {
  const auto variables = Partition::even(PETSC_COMM_WORLD, lower.size());
  qp::Columns columns(PETSC_COMM_WORLD, rows.size());
  for (PetscInt i = variables.first(); i < variables.first() + variables.count(); ++i) {
    std::vector<qp::Coefficient> column;
    for (int j = 0; j < std::ssize(rows); ++j) {
      if (rows[j][i] != 0) column.push_back({j, rows[j][i]});
    }
    columns.append(column);
  }
  return {mine(lower), mine(upper), std::make_shared<qp::Columns>(columns), min, max};
}

qp::Constraints summing_to_one(int n, double lower, double upper) {
  return constraints_of(Values(n, lower), Values(n, upper), {Values(n, 1)}, {1}, {1});
}

qp::Hessian hessian_of(const Rows& q) {
  return {[q](std::span<const double> in, std::span<double> out, std::span<double> sums) {
            sum_all(PETSC_COMM_WORLD, sums);
            const Values image = mine(product(q, whole(in)));
            std::copy(image.begin(), image.end(), out.begin());
          },
          [q] { return mine(tabulate(1, std::ssize(q), [&](int, int i) { return q[i][i]; })[0]); }};
}

Rows diagonal(const Values& d) {
  return tabulate(std::ssize(d), std::ssize(d), [&](int i, int j) { return i == j ? d[i] : 0; });
}

qp::Solution solved(const qp::Program& program) {
  qp::Solution solution =
      qp::solve(program, {Values(program.linear.size()), Values(program.constraints.row_min.size())});
  REQUIRE(solution.optimal);
  return solution;
}

// A⁻¹ b, from A's eigenvectors.
Values divide(const Rows& a, const Values& b) {
  const Eigen pairs = eigen(a);
  Values coordinates = product(pairs.vectors, b);
  for (std::size_t k = 0; k < b.size(); ++k) coordinates[k] /= pairs.values[k];
  return product(transposed(pairs.vectors), coordinates);
}

}  // namespace

TEST_CASE("with slack bounds, the least xᵀQx that adds up to one is Q⁻¹1 over its sum") {
  const int n = GENERATE(1, 2, 30);
  const Rows data = random_rows(n, n + 5, 1);
  const Rows q = product(data, transposed(data));
  Values expected = divide(q, Values(n, 1));
  const double total = dot(expected, Values(n, 1));
  for (double& entry : expected) entry /= total;
  const qp::Solution solution = solved({summing_to_one(n, -10, 10), mine(Values(n)), hessian_of(q)});
  CHECK(distance(whole(solution.point.x), expected) < 1e-11);
  CHECK(solution.point.y[0] == Approx(-1 / total).epsilon(1e-10));
  CHECK(solution.assessment.objective == Approx(0.5 / total).epsilon(1e-12));
}

TEST_CASE("variables whose scales lie ten decades apart each keep their digits") {
  const Values curvature{1e-10, 9e-10, 0.25, 1e-4, 1e-7};
  const Values x = whole(solved({summing_to_one(5, 0, 1), mine(Values(5)), hessian_of(diagonal(curvature))}).point.x);
  for (int i = 0; i < 5; ++i) CHECK(x[i] * curvature[i] == Approx(x[0] * curvature[0]).epsilon(1e-9).scale(0));
}

TEST_CASE("a centre, an active row and an inactive one give the projection onto a half-space") {
  const Values centre{3, 1, -2};
  const auto constraints = constraints_of({-9, -9, -9}, {9, 9, 9}, {{1, 1, 0}, {0, 1, 1}}, {-kNone, -5}, {2, kNone});
  const qp::Solution solution = solved({constraints, mine(Values(3)), hessian_of(diagonal({1, 1, 1})), mine(centre)});
  CHECK(distance(whole(solution.point.x), {2, 0, -2}) < 1e-13);
  CHECK(solution.point.y[0] == near(1, 1e-13));
  CHECK(solution.point.y[1] == 0);
}

TEST_CASE("a linear programme fills the cheapest variables first, with exact bounds") {
  const int n = 200;
  const Values costs = tabulate(1, n, [](int, int i) { return (i * 77 % n) * 1e-7; })[0];
  const qp::Solution solution = solved({summing_to_one(n, 0, 0.03), mine(costs)});
  const Values x = whole(solution.point.x);
  for (int i = 0; i < n; ++i) {
    const int place = i * 77 % n;
    CHECK(x[i] == near(place < 33 ? 0.03 : place == 33 ? 0.01 : 0, place == 33 ? 1e-14 : 0));
  }
  CHECK(solution.point.y[0] == Approx(-33e-7).epsilon(1e-9).scale(0));
}

TEST_CASE("a singular Q is followed along its null space to a bound") {
  // The first two variables cancel, and the second earns a little.
  const Rows q{{1, -1, 0}, {-1, 1, 0}, {0, 0, 1}};
  const auto constraints = constraints_of({0, 0, -1}, {0.7, 5, 1}, {{1, 1, 1}}, {-kNone}, {kNone});
  CHECK(distance(whole(solved({constraints, mine({0, -1e-6, 0}), hessian_of(q)}).point.x), {0.7, 0.7 + 1e-6, 0}) <
        1e-13);
}

TEST_CASE("hundreds of dependent rows with no room between them hold exactly") {
  // Each pair's maximum is its share of the total, so every pair is full, and splits in inverse ratio to its curvature.
  const int pairs = GENERATE(3, 700);
  const int n = 2 * pairs;
  const Rows rows = tabulate(pairs + 1, n, [](int j, int i) { return j == 0 || i / 2 == j - 1 ? 1 : 0; });
  Values min(pairs + 1, -kNone);
  Values max(pairs + 1, 1.0 / pairs);
  min[0] = max[0] = 1;
  Values curvature = mine(tabulate(1, n, [](int, int i) { return (1 + i / 2 % 7) * (i % 2 == 0 ? 1 : 3); })[0]);
  const qp::Hessian q{[&](std::span<const double> in, std::span<double> out, std::span<double> sums) {
                        sum_all(PETSC_COMM_WORLD, sums);
                        std::transform(in.begin(), in.end(), curvature.begin(), out.begin(), std::multiplies<>());
                      },
                      [&] { return curvature; }};
  const Values x = whole(solved({constraints_of(Values(n), Values(n, 1), rows, min, max), mine(Values(n)), q}).point.x);
  CHECK(distance(x, tabulate(1, n, [&](int, int i) { return (i % 2 == 0 ? 0.75 : 0.25) / pairs; })[0]) < 1e-12);
}

TEST_CASE("the normal equations are solved by factorisation and by conjugate gradients alike") {
  const int m = GENERATE(6, 600);
  const int n = 2 * m;
  const Rows rows =
      tabulate(m, n, [&](int j, int i) { return j == 0 || (i - 2 * j + n) % n < 5 ? 1 + (i + j) % 3 : 0; });
  const qp::Polytope polytope(constraints_of(Values(n), Values(n, 1), rows, Values(m), Values(m)), mine(Values(n)));
  Values weights(polytope.size());
  std::fill_n(weights.begin(), polytope.variable_count, 1);
  const Values expected = random_rows(1, m, 2)[0];
  const Values right = product(rows, product(transposed(rows), expected));
  CHECK(distance(qp::NormalEquations(polytope, weights).solve(right, 1e-9), expected) < 1e-5);
}

TEST_CASE("the projection onto a simplex is a shift and a cut") {
  const auto x = qp::nearest_feasible(summing_to_one(4, 0, 1), mine({0.9, 0.5, 0.1, -3}));
  CHECK(distance(whole(x.value()), {0.7, 0.3, 0, 0}) < 1e-15);
  CHECK_FALSE(qp::nearest_feasible(summing_to_one(4, 0, 0.2), mine(Values(4))));
}

TEST_CASE("the gap bounds the excess of a point that is not optimal, and a tiny objective does not pass it") {
  const qp::Program program{summing_to_one(3, 0, 1), mine(Values(3)), hessian_of(diagonal({1e-8, 9e-8, 0.25}))};
  const qp::Assessment wrong = qp::assess(program, {mine({0.5, 0.5, 0}), {0}});
  CHECK(wrong.objective == Approx(1.25e-8).scale(0));
  CHECK(wrong.gap >= wrong.objective - 0.45e-8);
  CHECK_FALSE(wrong.is_optimal(0.1));
}

TEST_CASE("rows that conflict get the least excess and Farkas's proof, which leaves the others out") {
  const Rows rows{{1, 1, 1, 1}, {1, 1, 0, 0}, {0, 1, 1, 0}, {1, 0, 1, 0}, {0, 0, 0, 1}};
  const auto constraints =
      constraints_of(Values(4), Values(4, 1), rows, {1, 0.7, 0.7, 0.7, -kNone}, {1, kNone, kNone, kNone, 0.5});
  const qp::LeastExcess nearest = qp::least_excess(constraints, 1).value();
  CHECK(nearest.excess == near(0.1, 1e-12));
  CHECK(distance(nearest.proof, {2, -1, -1, -1, 0}) < 1e-9);
  CHECK(qp::least_excess(summing_to_one(4, 0, 0.25), 1)->excess == 0);
}

TEST_CASE("a solve that is stopped at any moment, from one rank, is feasible and claims no more than it has") {
  const int n = 40;
  const Rows data = random_rows(n, 60, 4);
  const qp::Program program{summing_to_one(n, -0.02, 0.06), mine(random_rows(1, n, 5)[0]),
                            hessian_of(product(data, transposed(data)))};
  int polls = GENERATE(0, 1, 3, 8);
  const qp::Solution stopped = qp::solve(program, {mine(Values(n, 1)), {0}},
                                         {.give_up = [&] { return is_root(PETSC_COMM_WORLD) && polls-- <= 0; }});
  CHECK_FALSE(stopped.optimal);
  CHECK(stopped.assessment.infeasibility < 1e-14);
  CHECK(stopped.assessment.objective - stopped.assessment.gap <= solved(program).assessment.objective);
}

TEST_CASE("the saddle-point form has the programme's solution") {
  const auto constraints = constraints_of(Values(3), Values(3, 1), {{1, 1, 1}, {1, 0.5, 0}}, {1, -kNone}, {1, 0.3});
  const qp::Program program{constraints, mine(Values(3)), hessian_of(diagonal({1e-4, 1e-4, 1e-4}))};
  const qp::SaddleForm form(program);
  const qp::Point start{mine({1, 0, 0}), {0, 0}};
  KnownParameter none;
  const auto method = make_learning_aware(form.problem(true), none, form.primal_vector(start), form.dual_vector(start));
  for (int step = 0; step < 2000; ++step) method->step();
  // x = 1/3 − y (a − ā) / 10⁻⁴, with aᵀx = 0.3.
  const qp::Point found = form.point_of(method->last());
  CHECK(distance(whole(found.x), {2.0 / 15, 1.0 / 3, 8.0 / 15}) < 1e-9);
  CHECK(found.y[1] == near(0.4e-4, 1e-12));
}
