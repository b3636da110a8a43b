#include <cmath>

#include "support/catch.hpp"
#include "support/given_market.hpp"

using namespace cosaddle;
using namespace cosaddle::test;

namespace {

// Σ = b bᵀ + diag(d), with equal weights as the benchmark.
struct OneFactor {
  explicit OneFactor(int assets)
      : size(assets),
        betas(tabulate(assets, 1, [](int i, int) { return 0.1 + 0.02 * (i % 5); })),
        specific(tabulate(1, assets, [](int, int i) { return 0.01 * (1 + i % 3); }).front()),
        model(RiskModel::from_factors({.loadings = distribute_rows(betas), .specific_variance = distribute(specific)})),
        benchmark(distribute(Values(assets, 1.0 / assets))) {}

  Rows sigma() const {
    return tabulate(size, size, [&](int i, int j) { return betas[i][0] * betas[j][0] + (i == j ? specific[i] : 0); });
  }

  int size;
  Rows betas;
  Values specific;
  RiskModel model;
  Vector benchmark;
};

InvestorView certain(int asset, double expected_return) {
  return {"on " + std::to_string(asset), {{asset, 1}}, {}, expected_return, 1};
}

}  // namespace

TEST_CASE("an index that is a mix of the assets is fitted and tracked exactly") {
  const Rows noise = random_rows(4, 30, 6);
  const Rows returns = tabulate(4, 30, [&](int i, int t) { return 0.02 * noise[i][t]; });
  const Values mix{0.5, 0, 0.3, 0.2};
  const Matrix table = distribute_rows(returns);
  const IndexFit fit = fit_index({.returns = table}, product(transposed(returns), mix));
  CHECK(distance(collect(fit.weights), mix) < 1e-7);
  CHECK(fit.explained == near(1, 1e-9));

  const PortfolioResult result = solve_portfolio({.returns = table}, {.goal = TradeOff{0}, .benchmark = fit.weights});
  REQUIRE(result.status == Status::converged);
  CHECK(distance(collect(result.portfolio.weights), mix) < 1e-6);
}

TEST_CASE("one view moves the implied means by Black and Litterman's formula") {
  const OneFactor market(4);
  const Views views{{{"spread", {{0, 1}, {3, -1}}, {}, 0.02, 0.25}}, 0.4, 0.01};
  const ViewMeans found = means_from_views(market.model, market.benchmark, views);

  const Values pick{1, 0, 0, -1};
  const Values with_view = product(market.sigma(), pick);
  Values mean = product(market.sigma(), Values(4, 0.25));
  const double aversion = 0.4 / std::sqrt(dot(mean, Values(4, 0.25)));
  for (double& entry : mean) entry = 0.01 + aversion * entry;
  CHECK(distance(collect(found.prior), mean) < 1e-14);
  const double step = 0.25 * (0.02 - dot(pick, mean)) / dot(pick, with_view);
  for (int i = 0; i < 4; ++i) mean[i] += step * with_view[i];
  CHECK(distance(collect(found.mean), mean) < 1e-14);
}

TEST_CASE("many certain views are all met, and one more that depends on them is named") {
  const OneFactor market(70);  // More than one panel of the factorisation.
  const Values wanted = random_rows(1, market.size, 7).front();
  Views views{.market_sharpe = 0.4};
  for (int i = 0; i < market.size; ++i) views.views.push_back(certain(i, wanted[i]));
  CHECK(distance(collect(means_from_views(market.model, market.benchmark, views).mean), wanted) < 1e-11);

  views.views.push_back({"sum", {{2, 1}, {68, 1}}, {}, wanted[2] + wanted[68], 1});
  CHECK_THROWS_WITH(means_from_views(market.model, market.benchmark, views),
                    mentions("the views \"on 2\", \"on 68\", \"sum\" repeat each other"));
  views.views.back().expected_return += 0.01;
  CHECK_THROWS_WITH(means_from_views(market.model, market.benchmark, views), mentions("\"sum\" contradict"));
}
