// Links, named factors and validation, through the public headers.
#include <cmath>

#include <cosaddle/cosaddle.hpp>

#include "support/catch.hpp"
#include "support/dense.hpp"

using namespace cosaddle;
using namespace cosaddle::test;

namespace {

Rows small_returns(int assets, int periods) {
  const Rows noise = random_rows(assets, periods, 3);
  return tabulate(assets, periods, [&](int i, int t) { return 0.01 * noise[i][t]; });
}

}  // namespace

TEST_CASE("With nothing thresholded or shrunk, links give the sample covariance back", "[grid]") {
  Rows returns = small_returns(9, 40);
  for (int t = 0; t < 40; ++t) {
    returns[8][t] = 0.8 * returns[0][t] + 0.1 * returns[8][t];
    returns[4][t] = 0.7 * returns[8][t] + 0.05 * returns[4][t];
  }
  const LearningResult learned =
      learn_risk_model({.returns = distribute_rows(returns)}, {.factors = 0, .penalty = 0, .floor = 0, .link = 0.95});
  REQUIRE(learned.learning.links.size() == 2);
  CHECK(learned.learning.links[0].asset == 4);
  CHECK(learned.learning.links[0].leader == 8);
  CHECK(learned.learning.links[1].leader == 0);
  const Values ones(40, 1.0);
  const Rows sample = tabulate(9, 9, [&](int i, int j) {
    return (dot(returns[i], returns[j]) - dot(returns[i], ones) * dot(returns[j], ones) / 40) / 39;
  });
  CHECK(distance(collect(learned.risk_model.covariance()), sample) < 1e-15);
}

TEST_CASE("Named factors recover the returns that made the data") {
  const Rows f = small_returns(3, 30);
  const Rows table = tabulate(8, 2, [](int i, int column) { return column == 0 ? std::sin(i) : i % 2; });
  const Matrix returns =
      distribute_rows(tabulate(8, 30, [&](int i, int t) { return table[i][0] * f[0][t] + f[1 + i % 2][t]; }));
  const Matrix loadings = distribute_rows(table);
  const Market market{.returns = returns,
                      .named_factors = {{{"size"}, {"industry", {"Banks", "Mines"}}}, {{loadings}}}};
  const LearningResult learned = learn_risk_model(market, options_of(Model::layered));
  REQUIRE(learned.learning.factor_returns.size() == 3);
  for (int k = 0; k < 3; ++k) CHECK(distance(learned.learning.factor_returns[k].returns, f[k]) < 1e-15);
  CHECK(learned.risk_model.factor_names()[2] == "Mines");
  CHECK(learned.learning.assets_left_out == 8);
  CHECK_THROWS_WITH(learn_risk_model(market), mentions("cannot use pairwise"));
  CHECK_THROWS_WITH(solve_robust(market), mentions("no named factors"));
}

TEST_CASE("Fixed weights have the held-out risk of their own returns") {
  const Rows returns = small_returns(4, 31);
  const Matrix table = distribute_rows(returns);
  PortfolioOptions options{.limits = {.max_weight = 0.25}, .solver = {.team_size = 1}, .validate = true};
  const PortfolioResult result = solve_portfolio({.returns = table}, options);
  const Values gains = product(transposed(returns), Values(4, 0.25));
  const double mean = dot(gains, Values(31, 1.0 / 31));
  const Validation held_out = result.validation.value_or(Validation());
  CHECK(held_out.volatility == Approx(std::sqrt(dot(gains, gains) / 31 - mean * mean)));
  CHECK(held_out.expected_return.value_or(1) == Approx(mean));
  CHECK_THROWS_WITH(solve_portfolio({.risk_model = &result.risk_model}, options), mentions("has none"));
  CHECK_THROWS_WITH(solve_frontier({.returns = table}, options, 3), mentions("`validate`"));
}
