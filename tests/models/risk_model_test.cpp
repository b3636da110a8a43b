// The public risk model: learning one, making one from factors, and solving on it.
#include <cmath>

#include <cosaddle/cosaddle.hpp>

#include "support/catch.hpp"
#include "support/dense.hpp"

using namespace cosaddle;
using namespace cosaddle::test;

namespace {

Rows made_up_returns(int assets, int periods) {
  Rows returns(assets, Values(periods));
  for (int i = 0; i < assets; ++i) {
    for (int t = 0; t < periods; ++t)
      returns[i][t] = 0.02 * std::sin((i + 1.0) * (t + 2) * (t + i)) + 0.01 * std::cos(t);
  }
  return returns;
}

}  // namespace

TEST_CASE("A learned model, or a result's covariance, is solved on without learning again") {
  const Matrix returns = distribute_rows(made_up_returns(40, 15));
  const PortfolioOptions options{.covariance = {.penalty = 0.1, .floor = 0.2}, .limits = {.max_weight = 0.1}};
  const PortfolioResult direct = solve_portfolio({.returns = returns}, options);
  const LearningResult learned = learn_risk_model({.returns = returns}, options.covariance);
  REQUIRE(learned.status == Status::converged);
  CHECK(learned.learning.multiplier_rank > 0);

  const PortfolioOptions mandate{.limits = options.limits, .start = direct.portfolio.weights};
  for (const Market& market : {Market{.risk_model = &learned.risk_model}, Market{.risk_model = &direct.risk_model},
                               Market{.covariance = direct.covariance, .mean = direct.risk_model.mean()}}) {
    const PortfolioResult again = solve_portfolio(market, mandate);
    CHECK(again.status == Status::converged);
    CHECK(again.learning.iterations == 0);
    CHECK(distance(collect(again.portfolio.weights), collect(direct.portfolio.weights)) < 1e-6);
  }
  CHECK(measure_risk(direct.risk_model, direct.portfolio.weights).total.variance() ==
        near(direct.portfolio.variance, 1e-16));
}

TEST_CASE("Learning that stops early gives no model") {
  const Matrix returns = distribute_rows(made_up_returns(40, 15));
  const LearningResult stopped =
      learn_risk_model({.returns = returns}, {.penalty = 0.1, .floor = 0.2}, {.max_iterations = 1});
  CHECK(stopped.status == Status::iteration_limit);
  CHECK_FALSE(stopped.risk_model);
  CHECK_THROWS_AS(solve_portfolio({.risk_model = &stopped.risk_model}), InputError);
}

// With Σ = f b bᵀ + D, Sherman and Morrison's formula gives Σ⁻¹1.
TEST_CASE("The least variance under one factor has its closed form") {
  const Values beta{0.5, 0.8, 1, 1.3, 2};
  const Values specific{0.04, 0.02, 0.09, 0.03, 0.05};
  const double factor_variance = 0.03;
  double first = 0;
  double second = 1 / factor_variance;
  Rows column;
  for (std::size_t i = 0; i < beta.size(); ++i) {
    first += beta[i] / specific[i];
    second += beta[i] * beta[i] / specific[i];
    column.push_back({beta[i]});
  }
  Values best;
  double total = 0;
  for (std::size_t i = 0; i < beta.size(); ++i)
    total += best.emplace_back((1 - beta[i] * first / second) / specific[i]);
  for (double& weight : best) weight /= total;

  const Matrix loadings = distribute_rows(column);
  const Vector variances = distribute(specific);
  const RiskModel model = RiskModel::from_factors({loadings, {factor_variance}, variances});
  const PortfolioResult result =
      solve_portfolio({.risk_model = &model}, {.limits = {.min_weight = -1}, .goal = TradeOff{0}});
  CHECK(distance(collect(result.portfolio.weights), best) < 1e-12);
  CHECK(std::isnan(result.portfolio.expected_return));
  CHECK(collect(model.loadings(0)) == beta);
  CHECK_THROWS_AS(solve_portfolio({.risk_model = &model}), InputError);
  CHECK_THROWS_AS(RiskModel::from_factors({loadings, {-factor_variance}, variances}), InputError);
}
