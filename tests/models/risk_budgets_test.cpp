#include <cmath>

#include "support/catch.hpp"
#include "support/given_market.hpp"

using namespace cosaddle;
using namespace cosaddle::test;

TEST_CASE("risk parity gives correlated assets the shares of variance that are asked for") {
  const Rows factors = random_rows(4, 8, 5);
  const Rows sigma = product(factors, transposed(factors));
  const Values shares{0.4, 0.3, 0.2, 0.1};
  const Vector budgets = distribute(shares);
  const PortfolioResult result = GivenMarket(sigma, Values(4)).solve({.risk_parity = RiskParity{budgets}});
  REQUIRE(result.status == Status::converged);
  const Values x = collect(result.portfolio.weights);
  const Values marginal = product(sigma, x);
  CHECK(dot(x, Values(4, 1)) == near(1, 1e-12));
  for (int i = 0; i < 4; ++i) CHECK(x[i] * marginal[i] / dot(x, marginal) == near(shares[i], 1e-6));
}

TEST_CASE("under a cap, the other independent assets keep weights inverse to their volatilities") {
  const PortfolioResult result = GivenMarket(diagonal({0.01, 0.04, 0.16}), Values(3))
                                     .solve({.limits = {.max_weight = 0.46}, .risk_parity = RiskParity{}});
  REQUIRE(result.status == Status::converged);
  CHECK(distance(collect(result.portfolio.weights), {0.46, 0.36, 0.18}) < 1e-6);
}
