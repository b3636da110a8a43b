// The C++ form of a problem with linear constraints. tests/cli/constrained_cases.py has the seeded problems.
#include <limits>

#include "saddle/toy.hpp"
#include "support/catch.hpp"

using namespace cosaddle;
using namespace cosaddle::test;

namespace {

constexpr double kNone = std::numeric_limits<double>::infinity();

// The nearest point to (3, 2, 1) with x₀ + x₁ + x₂ = 3 and x₀ − x₁ ≤ 0, in rows of very different units.
struct Nearest {
  Matrix matrix = distribute_rows({{1e5, 1e5, 1e5}, {1e-5, -1e-5, 0}});
  Vector target = distribute({3, 2, 1});
  Vector lower = distribute({3e5, -kNone});
  Vector upper = distribute({3e5, 0});
  KnownParameter known;

  ConstrainedProblem problem() const {
    return {.gradient = [this](Vec x, Parameter, Vec out) { check(VecWAXPY(out, -1, target, x)); },
            .matrix = matrix,
            .lower = lower,
            .upper = upper};
  }
};

}  // namespace

TEST_CASE("a dense matrix with vectors for bounds gives the KKT point in the user's units") {
  Nearest nearest;
  const auto method = make_constrained(nearest.problem(), nearest.known, distribute({0, 0, 0}));
  const Result result = run(*method, StopWhen{.tolerance = 1e-10});
  CHECK(result.status == Status::converged);
  CHECK(result.evaluations >= 2 * result.iterations);
  CHECK(squared_distance(collect(method->last().x), {1.5, 1.5, 0}) < 1e-16);
  const Values y = collect(method->last().y);
  CHECK(squared_distance({y[0] * 1e5, y[1] * 1e-5}, {1, 0.5}) < 1e-16);
  CHECK(method->infeasibility() < 1e-6);
}

TEST_CASE("rows that conflict with the box end as infeasible, and a bound of another length is refused") {
  Nearest nearest;
  ConstrainedProblem problem = nearest.problem();
  problem.f = box(0, 0.9);
  const auto method = make_constrained(problem, nearest.known, distribute({0, 0, 0}));
  CHECK(run(*method).status == Status::infeasible);
  CHECK(collect(method->last().y)[0] < 0);
  problem.lower = nearest.target;
  CHECK_THROWS_AS(make_constrained(problem, nearest.known, distribute({0, 0, 0})), InputError);
}
