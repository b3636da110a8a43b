#include <cmath>

#include <cosaddle/cosaddle.hpp>

#include "models/synthetic.hpp"
#include "parallel/collective.hpp"
#include "support/catch.hpp"
#include "support/dense.hpp"

using namespace cosaddle;
using namespace cosaddle::test;

namespace {

Limits interleaved_sectors(int assets, int count, double cap) {
  Limits limits{std::vector<Group>(count, {.max = cap})};
  for (int i = 0; i < assets; ++i) limits.groups[i % count].members.push_back(i);
  return limits;
}

void check_feasible(const Values& x, const Limits& limits) {
  CHECK(dot(x, Values(x.size(), 1)) == near(1, 1e-12));
  CHECK(*std::min_element(x.begin(), x.end()) >= 0);
  for (const Group& group : limits.groups) {
    double total = 0;
    for (const PetscInt member : group.members) total += x[member];
    CHECK(total <= group.max + 1e-12);
  }
}

}  // namespace

TEST_CASE("every method's portfolio and prices meet the optimality conditions") {
  const int n = 40;
  const MarketData data = Synthetic{SyntheticKind::factor, n, 25, 2}.generate(PETSC_COMM_WORLD);
  const Algorithm method = GENERATE(Algorithm::fast, Algorithm::learning_aware, Algorithm::naive, Algorithm::ipalm,
                                    Algorithm::extragradient);
  const PortfolioOptions options{.limits = interleaved_sectors(n, 5, 0.22), .solver = {.method = method}};
  const PortfolioResult result = solve_portfolio({data.returns}, options);
  REQUIRE(result.status == Status::converged);
  const Values x = collect(result.portfolio.weights);
  check_feasible(x, options.limits);

  // Every held asset has the least slope of the Lagrangian, and only a full sector has a price.
  Values slope = product(collect(result.covariance), x);
  CHECK(result.portfolio.variance == Approx(dot(slope, x)));
  const Values mean = product(collect(data.returns), Values(25, 1.0 / 25));
  for (int i = 0; i < n; ++i) slope[i] += result.portfolio.groups[i % 5].shadow_price - 0.1 * mean[i];
  CHECK(dot(slope, x) == near(*std::min_element(slope.begin(), slope.end()), 1e-13));
  for (const GroupUse& use : result.portfolio.groups) {
    CHECK(use.shadow_price >= 0);
    CHECK(use.shadow_price * (0.22 - use.weight) == near(0, 1e-15));
  }
}

TEST_CASE("a run that is stopped at any moment, from one rank, gives a feasible portfolio") {
  const MarketData data = Synthetic{SyntheticKind::factor, 150, 20, 2}.generate(PETSC_COMM_WORLD);
  PortfolioOptions options{.covariance = {.factors = 0, .penalty = 0.3, .storage = Storage::sparse},
                           .limits = interleaved_sectors(150, 5, 0.21)};
  int polls = GENERATE(0, 1, 2, 5, 12);
  options.solver.interrupted = [&] { return is_root(PETSC_COMM_WORLD) && polls-- == 0; };
  const PortfolioResult result = solve_portfolio({data.returns}, options);
  CHECK(result.status == Status::interrupted);
  CHECK_FALSE(result.learning.floor_proved);
  check_feasible(collect(result.portfolio.weights), options.limits);
}

TEST_CASE("a sparse covariance in an uneven layout has the closed-form least variance") {
  const int rank = rank_of(PETSC_COMM_WORLD);
  const PetscInt mine = rank == size_of(PETSC_COMM_WORLD) - 1 ? 3 : 0;
  Matrix sigma;
  check(MatCreateAIJ(PETSC_COMM_WORLD, mine, mine, 3, 3, 1, nullptr, 0, nullptr, sigma.put()));
  for (PetscInt i = 0; i < mine; ++i) check(MatSetValue(sigma, i, i, 1 << i, INSERT_VALUES));
  check(MatAssemblyBegin(sigma, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(sigma, MAT_FINAL_ASSEMBLY));
  const Vector mean = Partition::of_rows(sigma).vector(0.1);
  const PortfolioResult result = solve_portfolio({.covariance = sigma, .mean = mean});
  CHECK(distance(collect(result.portfolio.weights), {4.0 / 7, 2.0 / 7, 1.0 / 7}) < 1e-12);
}

TEST_CASE("infeasibility comes with a proof") {
  const MarketData data = Synthetic{SyntheticKind::factor, 12, 20, 2}.generate(PETSC_COMM_WORLD);
  const PortfolioResult result = solve_portfolio({data.returns}, {.limits = interleaved_sectors(12, 4, 0.2)});
  REQUIRE(result.status == Status::infeasible);
  // yᵀAx ≥ min y for any portfolio, which is more than the caps allow.
  const Values& y = result.infeasibility.proof;
  CHECK(*std::min_element(y.begin(), y.end()) - dot(y, Values(4, 0.2)) == Approx(0.2));
  CHECK(result.infeasibility.excess == Approx(0.2));
}

TEST_CASE("unusable input is refused on every rank") {
  const Matrix returns = distribute_rows({{0.1, 0.2, 0}, {0.1, 0, 0.3}, {0, 0.2, HUGE_VAL}});
  const Matrix lopsided = distribute_rows({{1, 0.5}, {0, 1}});
  const Vector mean = distribute({0, 0});
  CHECK_THROWS_WITH(solve_portfolio({returns}), mentions("an entry of the data is inf"));
  CHECK_THROWS_WITH(solve_portfolio({.covariance = lopsided, .mean = mean}), mentions("not symmetric"));
  CHECK_THROWS_WITH(solve_portfolio({lopsided}, {.covariance = {.factors = 3}}), mentions("factors is 3"));
  CHECK_THROWS_WITH(solve_portfolio({lopsided}, {.limits = {{{"Oil", {2}}}}}), mentions("a member of 'Oil' is 2"));
  CHECK_THROWS_AS(solve_portfolio({}), InputError);
}
