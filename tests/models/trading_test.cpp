#include <cmath>

#include "support/catch.hpp"
#include "support/given_market.hpp"

using namespace cosaddle;
using namespace cosaddle::test;

TEST_CASE("a trade with impact has its closed form, for a trade-off and for a target return") {
  // Moving t = u² from cash earns 0.01 t − 0.002 t − 0.04 t^1.5, at half a variance of 0.02 t². At κ = 1 the slope
  // vanishes where 0.04 u² + 0.06 u = 0.008.
  const GivenMarket market(diagonal({0, 0.04}), {0, 0.01});
  const Vector holdings = distribute({1, 0});
  const Vector impact = distribute({0.03, 0.01});
  const double root = (std::sqrt(0.06 * 0.06 + 4 * 0.04 * 0.008) - 0.06) / (2 * 0.04);
  const double trade = root * root;
  const double cost = 0.002 * trade + 0.04 * trade * root;
  const Goal goal = GENERATE_COPY(Goal(TradeOff{1}), Goal(TargetReturn{0.01 * trade - cost}));
  const PortfolioResult result =
      market.solve({.goal = goal, .trading = {.holdings = holdings, .cost = 0.001, .by_asset = {.impact = impact}}});
  REQUIRE(result.status == Status::converged);
  CHECK(distance(collect(result.portfolio.weights), {1 - trade, trade}) < 1e-7);
  CHECK(result.portfolio.trading_cost == Approx(cost));
}

TEST_CASE("a least trade is made in full or not at all") {
  // The variance is least at equal weights, and grows with the square of the distance from them.
  const GivenMarket market(diagonal({0.01, 0.01}), {0, 0});
  const auto [held, expected] = GENERATE(std::pair(0.54, 0.54), std::pair(0.56, 0.46));
  const Vector holdings = distribute({held, 1 - held});
  const PortfolioResult result =
      market.solve({.goal = TradeOff{0}, .trading = {.holdings = holdings, .min_trade = 0.1}});
  REQUIRE(result.status == Status::converged);
  CHECK(distance(collect(result.portfolio.weights), {expected, 1 - expected}) < 1e-12);
}

TEST_CASE("whole shares are the nearest that the capital pays for") {
  // The weights are 4/7, 2/7 and 1/7, or 57.1, 9.5 and 3.6 shares. The nearest, 57, 10 and 4, would cost 1,030.
  const Values variances{0.01, 0.02, 0.04};
  const Values prices{10, 30, 40};
  const Vector given = distribute(prices);
  const PortfolioResult result = GivenMarket(diagonal(variances), Values(3))
                                     .solve({.goal = TradeOff{0}, .whole_shares = WholeShares{1000, given}});
  std::pair best(kNoLimit, Values());
  for (int ups = 0; ups < 8; ++ups) {
    const Values shares{57.0 + (ups & 1), 9.0 + (ups >> 1 & 1), 3.0 + (ups >> 2)};
    double square = 0;
    for (int i = 0; i < 3; ++i) square += variances[i] * std::pow(shares[i] * prices[i] / 1000 - (4 >> i) / 7.0, 2);
    if (dot(shares, prices) <= 1000) best = std::min(best, std::pair(std::sqrt(square), shares));
  }
  CHECK(collect(result.portfolio.shares) == best.second);
  CHECK(result.portfolio.rounding.tracking_error == Approx(best.first));
  CHECK(result.portfolio.rounding.cash_left == near(1000 - dot(best.second, prices), 1e-9));
}
