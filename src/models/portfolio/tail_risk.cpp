#include <algorithm>
#include <cmath>

#include <cosaddle/models/tail_risk.hpp>

#include "models/problem/builder.hpp"
#include "models/problem/terms/from_options.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {

TailRisk measure_tail_risk(const Market& market, Vec weights, const PortfolioOptions& options) {
  require_set(market.returns != nullptr, "for tail risk, the returns");
  const RiskMeasure measure = problem_of(options).risk;
  const Matrix table = as_dense(market.returns);
  const Partition rows = Partition::of_rows(table);
  std::vector<double> x = asset_values(rows, weights, "the weights");
  // Looking for gaps would take a pass over the data, and any that matter show in the portfolio's returns.
  std::shared_ptr<const ScenarioRisk> risk = scenario_risk_of(measure, Scenarios(table));
  TailRisk result{risk->active_returns(x)};
  if (!std::ranges::all_of(result.returns, [](double value) { return std::isfinite(value); })) {
    risk = scenario_risk_of(measure, {Sample({.returns = table, .names = market.names}), options.covariance});
    result.returns = risk->active_returns(x);
  }

  const Losses tail(Measure::cvar, options.confidence, result.returns);
  const Losses drawdowns(Measure::cdar, options.confidence, result.returns);
  result.value_at_risk = tail.threshold();
  result.cvar = tail.risk();
  result.max_drawdown = std::max(*std::ranges::max_element(drawdowns.values()), 0.0);

  const Losses own = measure.measure == Measure::semivariance
                         ? Losses(measure.measure, options.confidence, result.returns)
                     : measure.measure == Measure::cdar ? drawdowns
                                                        : tail;
  result.risk = own.risk();
  const std::vector<double> gradient = risk->gradient(own, own.tail());
  const std::vector<double> benchmark =
      risk->baseline.empty() ? std::vector<double>(x.size()) : asset_values(rows, measure.benchmark, "the benchmark");
  for (std::size_t i = 0; i < x.size(); ++i) x[i] = x[i] == benchmark[i] ? 0 : (x[i] - benchmark[i]) * gradient[i];
  result.contributions = rows.vector(x);
  return result;
}

}  // namespace cosaddle
