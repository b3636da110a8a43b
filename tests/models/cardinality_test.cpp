#include <algorithm>
#include <cmath>

#include "parallel/collective.hpp"
#include "support/catch.hpp"
#include "support/given_market.hpp"

using namespace cosaddle;
using namespace cosaddle::test;

namespace {

const Values kVariances{0.04, 0.01, 0.09, 0.02, 0.05};
const Values kMeans{0.05, 0.01, 0.08, 0.02, 0.03};

// The least ½ xᵀΣx − κ μᵀx of the long-only portfolios that hold two assets at most, each pair in closed form.
std::pair<double, Values> best_pair(const Rows& sigma, const Values& mean, double kappa) {
  std::pair best(kNoLimit, Values());
  for (std::size_t i = 0; i < mean.size(); ++i) {
    for (std::size_t j = 0; j < i; ++j) {
      const double pull = sigma[j][j] - sigma[i][j] + kappa * (mean[i] - mean[j]);
      Values x(mean.size());
      x[i] = std::clamp(pull / (sigma[i][i] + sigma[j][j] - 2 * sigma[i][j]), 0.0, 1.0);
      x[j] = 1 - x[i];
      best = std::min(best, std::pair(dot(x, product(sigma, x)) / 2 - kappa * dot(mean, x), x));
    }
  }
  return best;
}

}  // namespace

TEST_CASE("the best two of six correlated assets are found and proved") {
  const Rows factors = random_rows(6, 9, 3);
  const Rows sigma = product(factors, transposed(factors));
  const Values mean = random_rows(1, 6, 4).front();
  const double kappa = GENERATE(0.0, 0.5);
  const auto [objective, weights] = best_pair(sigma, mean, kappa);
  const PortfolioResult result =
      GivenMarket(sigma, mean).solve({.limits = {.max_holdings = 2}, .goal = TradeOff{kappa}});
  REQUIRE(result.status == Status::converged);
  CHECK(distance(collect(result.portfolio.weights), weights) < 1e-8);
  CHECK(result.portfolio.lower_bound.value_or(kNoLimit) == Approx(objective).epsilon(1e-5));
}

TEST_CASE("the greatest Sharpe ratio of two independent assets takes the two best ratios") {
  // A set's squared ratio is Σ μ²/σ², and its weights are in proportion to μ/σ².
  const PortfolioResult result =
      GivenMarket(diagonal(kVariances), kMeans)
          .solve({.limits = {.max_holdings = 2}, .goal = MaxSharpe{0}, .solver = {.tolerance = 1e-3}});
  CHECK(distance(collect(result.portfolio.weights), {45.0 / 77, 0, 32.0 / 77, 0, 0}) < 1e-6);
}

TEST_CASE("a least position drops one small weight and raises another") {
  // Without it the weights are 12/19, 4/19 and 3/19. With it the least variance is 0.0079 for all three, 0.0085 without
  // the second, and 0.0076 without the third.
  const PortfolioResult result = GivenMarket(diagonal({0.01, 0.03, 0.04}), Values(3))
                                     .solve({.limits = {.min_position = 0.3}, .goal = TradeOff{0}});
  REQUIRE(result.status == Status::converged);
  CHECK(distance(collect(result.portfolio.weights), {0.7, 0.3, 0}) < 1e-12);
}

TEST_CASE("a band that ends at zero but for round-off lets an asset be left out") {
  const Vector benchmark = distribute({0.4, 0.3, 0.2, 0.4 - 0.3});
  REQUIRE(0.4 - 0.3 - 0.1 > 0);
  const PortfolioResult result =
      GivenMarket(diagonal(Values(4, 0.01)), Values(4))
          .solve({.limits = {.max_active = 0.1, .max_holdings = 3}, .goal = TradeOff{0}, .benchmark = benchmark});
  REQUIRE(result.status == Status::converged);
  CHECK(distance(collect(result.portfolio.weights), {0.4 + 0.1 / 3, 0.3 + 0.1 / 3, 0.2 + 0.1 / 3, 0}) < 1e-10);
}

TEST_CASE("too few holdings are refused with what they lack of the budget") {
  const PortfolioResult result =
      GivenMarket(diagonal(kVariances), kMeans).solve({.limits = {.max_weight = 0.3, .max_holdings = 2}});
  REQUIRE(result.status == Status::infeasible);
  CHECK(result.infeasibility.excess == Approx(0.4));
}

TEST_CASE("a search that is stopped at any moment, from one rank, keeps to the limits") {
  PortfolioOptions options{.limits = {.max_weight = 0.6, .max_holdings = 2, .min_position = 0.45}};
  int polls = GENERATE(0, 20, 40, 60);
  options.solver.interrupted = [&] { return is_root(PETSC_COMM_WORLD) && polls-- == 0; };
  const PortfolioResult result = GivenMarket(diagonal(kVariances), kMeans).solve(options);
  CHECK(result.status == Status::interrupted);
  Values x = collect(result.portfolio.weights);
  std::sort(x.begin(), x.end(), std::greater<>());
  CHECK(x[0] + x[1] == near(1, 1e-12));
  CHECK(x[1] >= 0.45);
  CHECK(x[2] == 0);
}
