#include <cosaddle/cosaddle.hpp>

#include "support/catch.hpp"
#include "support/dense.hpp"

using namespace cosaddle;
using namespace cosaddle::test;

TEST_CASE("the least CVaR and the least CDaR level the two worst losses") {
  // With the weight w in the first asset, the losses are 0.06 w − 0.02 and 0.02 − 0.03 w, which meet at w = 4/9. Each
  // is followed by a recovery, so they are the drawdowns too.
  const Matrix returns = distribute_rows({{-0.04, 0.05, 0.01, 0.05}, {0.02, 0.05, -0.02, 0.05}});
  const Measure measure = GENERATE(Measure::cvar, Measure::cdar);
  const PortfolioOptions options{.goal = TradeOff{0}, .risk_measure = measure, .confidence = 0.75};
  const PortfolioResult result = solve_portfolio({.returns = returns}, options);
  REQUIRE(result.status == Status::converged);
  CHECK(distance(collect(result.portfolio.weights), {4.0 / 9, 5.0 / 9}) < 1e-8);
  CHECK(result.portfolio.risk == Approx(0.02 / 3));
  CHECK(measure_tail_risk({.returns = returns}, result.portfolio.weights, options).max_drawdown == Approx(0.02 / 3));
}

TEST_CASE("a limit on CVaR holds back the greatest return") {
  const Matrix returns = distribute_rows({{-0.04, 0.08, 0.01, 0.08}, {0.02, 0.05, -0.02, 0.05}});
  PortfolioOptions options{.goal = TradeOff{1e3}, .confidence = 0.75};
  options.limits.max_cvar = 0.01;
  const PortfolioResult result = solve_portfolio({.returns = returns}, options);
  REQUIRE(result.status == Status::converged);
  CHECK(distance(collect(result.portfolio.weights), {0.5, 0.5}) < 1e-8);
}
