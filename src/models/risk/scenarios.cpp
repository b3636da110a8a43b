#include "models/risk/scenarios.hpp"

#include <cmath>

#include "models/risk/gap_filling.hpp"
#include "parallel/collective.hpp"
#include "parallel/memory.hpp"
#include "parallel/profile.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {
namespace {

constexpr std::ptrdiff_t kEnoughForCovariance = 5000;  // Twenty years of days. A volatility is then right to 1%.

Matrix complete_returns(const Sample& sample, const CovarianceOptions& options) {
  if (sample.periods() == 0)
    throw InputError(
        "tail risk is measured on the periods of returns or prices, and a covariance has none; give those");
  return sample.has_gaps() ? with_gaps_filled(sample, options) : share(sample.table());
}

}  // namespace

Scenarios::Scenarios(Mat returns)
    : entries_(std::make_shared<const Entries>(returns)), assets_(Partition::of_rows(returns)), table_(entries_->rows) {
  constexpr std::ptrdiff_t kEnoughForScale = 200;
  const ConstView some = at_most(kEnoughForScale).table_;
  double squares = 0;
  for (std::ptrdiff_t t = 0; t < some.columns; ++t) squares += dot(some.column(t), some.column(t));
  squares = sum_over(assets_.comm(), squares) / (static_cast<double>(assets_.size()) * some.columns);
  if (squares > 0) unit_ = std::sqrt(squares);
}

Scenarios::Scenarios(const Sample& sample, const CovarianceOptions& options)
    : Scenarios(complete_returns(sample, options)) {
  if (!sample.has_gaps()) means_ = sample.means();
}

Scenarios Scenarios::thinned(std::ptrdiff_t step) const {
  Scenarios fewer = *this;
  if (step == 1) return fewer;
  fewer.table_ = {table_.data, table_.rows, (table_.columns + step - 1) / step, table_.stride * step};
  fewer.means_.reset();
  return fewer;
}

std::vector<double> Scenarios::returns_of(std::span<const double> x) const {
  const Event event("ScenarioPass");
  std::vector<double> returns(count());
  multiply_transposed(table_, x, returns);
  sum_all(assets_.comm(), returns);
  return returns;
}

std::vector<double> Scenarios::weighted_sum(std::span<const double> weights) const {
  const Event event("ScenarioPass");
  std::vector<double> sum(table_.rows);
  for (std::ptrdiff_t first = 0, end = 0; first < count(); first = end + 1) {
    end = std::find(weights.begin() + first, weights.end(), 0.0) - weights.begin();
    if (end > first) {
      multiply(Form::ab, 1, table_.column_range(first, end - first), as_column(weights.subspan(first, end - first)), 1,
               as_column(std::span(sum)));
    }
  }
  return sum;
}

const std::vector<double>& Scenarios::means() const {
  if (!means_) means_ = weighted_sum(std::vector(count(), 1 / static_cast<double>(count())));
  return *means_;
}

Covariance Scenarios::diagonal_covariance() const {
  const Scenarios some = at_most(kEnoughForCovariance);
  const std::vector<double>& centre = some.means();
  std::vector<double> result(table_.rows);
  for (std::ptrdiff_t t = 0; t < some.count(); ++t) {
    const auto returns = some.table_.column(t);
    for (std::size_t i = 0; i < result.size(); ++i) result[i] += (returns[i] - centre[i]) * (returns[i] - centre[i]);
  }
  for (double& entry : result) entry = std::sqrt(entry / static_cast<double>(some.count() - 1));
  return {assets_, Dense(table_.rows, 0), std::move(result)};
}

Covariance Scenarios::covariance() const {
  const Scenarios some = at_most(kEnoughForCovariance);
  Dense deviations(some.table_);
  const double scale = 1 / std::sqrt(some.count() - 1);
  for (std::ptrdiff_t t = 0; t < deviations.columns(); ++t) {
    for (std::ptrdiff_t i = 0; i < deviations.rows(); ++i)
      deviations(i, t) = (deviations(i, t) - some.means()[i]) * scale;
  }
  return {assets_, std::move(deviations), std::vector<double>(table_.rows)};
}

ScenarioRisk::ScenarioRisk(Scenarios its_scenarios, Measure its_measure, double its_confidence,
                           const std::vector<double>* benchmark, std::span<const double> index)
    : scenarios(std::move(its_scenarios)), measure(its_measure), confidence(its_confidence) {
  require(confidence > 0 && confidence < 1, "the confidence", confidence, "above 0 and below 1");
  require(index.empty() || std::ssize(index) == scenarios.count(), "the number of the index's returns",
          static_cast<double>(index.size()), "0, or that of the periods");
  if (benchmark == nullptr) return;
  baseline = scenarios.returns_of(*benchmark);
  for (std::size_t t = 0; t < index.size(); ++t) baseline[t] = std::isnan(index[t]) ? baseline[t] : index[t];
}

ScenarioRisk ScenarioRisk::thinned(std::ptrdiff_t step) const {
  ScenarioRisk fewer(scenarios.thinned(step), measure, confidence);
  for (std::size_t t = 0; t < baseline.size(); t += step) fewer.baseline.push_back(baseline[t]);
  return fewer;
}

std::vector<double> ScenarioRisk::active_returns(std::span<const double> x) const {
  std::vector<double> returns = scenarios.returns_of(x);
  for (std::size_t t = 0; t < baseline.size(); ++t) returns[t] -= baseline[t];
  return returns;
}

std::vector<double> ScenarioRisk::gradient(const Losses& losses, std::span<const WeightedStretch> stretches) const {
  std::vector<double> result = scenarios.weighted_sum(losses.by_scenario(stretches));
  for (double& entry : result) entry = -entry;
  return result;
}

double ScenarioRisk::round_off() const {
  constexpr double kWeightError = 1e-10;  // In all: a tenth of what a limit may be missed by.
  return kWeightError * scenarios.unit();
}

}  // namespace cosaddle
