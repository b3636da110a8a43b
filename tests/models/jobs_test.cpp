// The public functions beside solve_portfolio. Each rank works alone on its own data, so that any use of the world's
// communicator would hang or mix the answers.
#include <algorithm>
#include <cmath>

#include <cosaddle/cosaddle.hpp>

#include "models/synthetic.hpp"
#include "parallel/collective.hpp"
#include "support/catch.hpp"
#include "support/dense.hpp"

using namespace cosaddle;
using namespace cosaddle::test;

namespace {

constexpr int kPeriods = 40;

MarketData own_data() {
  return Synthetic{SyntheticKind::factor, 6 + rank_of(PETSC_COMM_WORLD), kPeriods}.generate(PETSC_COMM_SELF);
}

Values entries(Vec vector) {
  const Reading values(vector);
  return {values.begin(), values.end()};
}

Values mean_returns(const MarketData& data) {
  const ReadingRows returns(data.returns);
  Values means(returns.rows);
  for (int t = 0; t < kPeriods; ++t) {
    for (std::size_t i = 0; i < means.size(); ++i) means[i] += returns(i, t) / kPeriods;
  }
  return means;
}

}  // namespace

TEST_CASE("a long-short frontier ends in the best asset, financed by the worst") {
  const MarketData data = own_data();
  const FrontierResult result =
      solve_frontier({data.returns}, {.limits = {.max_weight = 2, .min_weight = -1, .max_gross = 1.6}}, 3);
  REQUIRE(result.points.size() == 3);
  const Values means = mean_returns(data);
  const auto [worst, best] = std::minmax_element(means.begin(), means.end());
  CHECK(result.points.back().expected_return == near(1.3 * *best - 0.3 * *worst, 1e-12));
}

TEST_CASE("a backtest's equal weights earn each period's mean") {
  const MarketData data = own_data();
  const BacktestResult result =
      run_backtest({data.returns}, {.covariance = options_of(Model::forecast)}, {.window = 30, .step = 4});
  REQUIRE(result.rebalances == 3);
  const ReadingRows returns(data.returns);
  const Values equal(returns.rows, 1.0 / static_cast<double>(returns.rows));
  for (int t = 30; t < kPeriods; ++t) {
    const Values period(returns.column(t).begin(), returns.column(t).end());
    CHECK(result.strategies[3].returns[t - 30] == near(dot(period, equal), 1e-14));
  }
}

TEST_CASE("a robust market-neutral portfolio is empty when the ball holds the origin") {
  const MarketData data = own_data();
  const RobustResult result = solve_robust({data.returns}, {.limits = {.min_weight = -1, .budget = 0}});
  const Values centre = entries(result.ball.centre);
  REQUIRE(std::sqrt(dot(centre, centre)) < result.ball.radius);
  CHECK(result.run.status == Status::converged);
  CHECK(distance(entries(result.run.portfolio.weights), Values(centre.size())) < 1e-8);
}

TEST_CASE("the worst case with a large kappa holds the best asset") {
  const MarketData data = own_data();
  const WorstCaseResult result = solve_worst_case({data.returns}, {.kappa = 1e4});
  const Values means = mean_returns(data);
  CHECK(result.run.status == Status::converged);
  CHECK(result.run.portfolio.expected_return == near(*std::max_element(means.begin(), means.end()), 1e-12));
}
