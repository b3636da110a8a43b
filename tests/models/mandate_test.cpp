#include "support/catch.hpp"
#include "support/given_market.hpp"

using namespace cosaddle;
using namespace cosaddle::test;

namespace {

// With equal variances of 0.04 and κ = 1, the first weight is ½ + (μ₁ − μ₂) / 0.08: here 0.75.
GivenMarket two_assets() { return {diagonal({0.04, 0.04}), {0.02, 0}}; }

double first_weight(const PortfolioResult& result) { return collect(result.portfolio.weights)[0]; }

}  // namespace

TEST_CASE("a soft limit holds until its penalty is below its shadow price") {
  const auto [penalty, expected] = GENERATE(std::pair(0.1, 0.6), std::pair(0.004, 0.7), std::pair(0.0, 0.75));
  const PortfolioResult result = two_assets().solve(
      {.limits = {.groups = {{"First", {0}}}, .bands = {{.name = "First", .max = 0.6, .penalty = penalty}}},
       .goal = TradeOff{1}});
  REQUIRE(result.status == Status::converged);
  CHECK(first_weight(result) == near(expected, 1e-9));
  CHECK(result.portfolio.penalty == near(penalty * (expected - 0.6), 1e-12));
}

TEST_CASE("a relative limit adds the benchmark's exposure") {
  const Vector benchmark = distribute({0.3, 0.7});
  const Vector sizes = distribute({1, -1});
  const PortfolioResult result = two_assets().solve(
      {.limits = {.exposures = {{"Size", sizes}}, .bands = {{.name = "Size", .max = 0.1, .relative = true}}},
       .goal = TradeOff{1},
       .benchmark = benchmark});
  CHECK(first_weight(result) == near(0.35, 1e-9));
}

TEST_CASE("a horizon spreads the cost of a trade, which is still reported whole") {
  const Vector holdings = distribute({0.5, 0.5});
  const PortfolioResult result =
      two_assets().solve({.goal = TradeOff{1}, .trading = {.holdings = holdings, .cost = 0.02, .horizon = 5}});
  CHECK(first_weight(result) == near(0.65, 1e-9));
  CHECK(result.portfolio.trading_cost == near(0.006, 1e-10));
}

TEST_CASE("a deposit is invested without a sale") {
  const Vector holdings = distribute({0.4, 0.4});
  const PortfolioResult result =
      two_assets().solve({.goal = TradeOff{1}, .trading = {.holdings = holdings, .side = Side::buy}});
  CHECK(first_weight(result) == near(0.6, 1e-9));
}

TEST_CASE("the limit that is named first gives way, and those of one name share the shortfall") {
  using Names = std::vector<std::string>;
  const auto [relax, expected] = GENERATE(std::pair(Names{"First", "Second"}, 0.6),
                                          std::pair(Names{"Second", "First"}, 0.4), std::pair(Names{"sectors"}, 0.5));
  const std::vector<Group> groups{{.name = "First", .members = {0}, .max = 0.4},
                                  {.name = "Second", .members = {1}, .max = 0.4}};
  const PortfolioResult result =
      two_assets().solve({.limits = {.groups = groups, .relax = relax}, .goal = TradeOff{1}});
  REQUIRE(result.status == Status::relaxed);
  CHECK(first_weight(result) == near(expected, 1e-8));
  CHECK(result.relaxed.size() == 3 - relax.size());
}

TEST_CASE("a limit costs what the objective gains without it") {
  const PortfolioResult result = two_assets().solve(
      {.limits = {.groups = {{.name = "First", .members = {0}, .max = 0.6}}}, .goal = TradeOff{1}, .explain = true});
  REQUIRE_FALSE(result.limit_costs.empty());
  CHECK(result.limit_costs[0].name == "sectors");
  CHECK(result.limit_costs[0].objective == near(-0.04 * 0.15 * 0.15, 1e-10));
}
