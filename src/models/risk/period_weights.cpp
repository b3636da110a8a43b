#include "models/risk/period_weights.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace cosaddle {

std::vector<double> power_law(PetscInt periods, double decay) {
  constexpr double kOffset = 10;  // Periods. Without it the latest few would outweigh all the rest.
  std::vector<double> weights(periods);
  for (PetscInt t = 0; t < periods; ++t) weights[t] = std::pow(periods - 1 - t + kOffset, -decay);
  const double mean = std::reduce(weights.begin(), weights.end()) / periods;
  for (double& weight : weights) weight /= mean;
  return weights;
}

double effective_count(std::span<const double> weights) {
  const double total = std::reduce(weights.begin(), weights.end());
  return weights.empty() ? 0 : total * (total / dot(weights, weights));
}

PeriodWeights::PeriodWeights(const Sample& sample, double its_decay)
    : decay(its_decay), of_period(power_law(sample.periods(), decay)), effective_periods(effective_count(of_period)) {
  if (sample.periods() == 0) return;
  const ReadingRows returns(sample.table());
  mass.resize(returns.rows);
  std::vector<double> squares(returns.rows);
  for (PetscInt t = 0; t < sample.periods(); ++t) {
    for (std::ptrdiff_t i = 0; i < returns.rows; ++i) {
      const double weight = std::isnan(returns(i, t)) ? 0 : of_period[t];
      mass[i] += weight;
      squares[i] += weight * weight;
    }
  }
  for (std::ptrdiff_t i = 0; i < returns.rows; ++i) {
    freedom.push_back(mass[i] - mass[i] / sample.counts()[i]);
    coverage.push_back(std::min(mass[i] * (mass[i] / squares[i]) / effective_periods, 1.0));
  }
}

void PeriodWeights::apply_to(View data) const {
  if (decay == 0) return;
  std::vector<double> roots(of_period.size());
  std::transform(of_period.begin(), of_period.end(), roots.begin(), [](double weight) { return std::sqrt(weight); });
  for (std::ptrdiff_t i = 0; i < data.columns; ++i) {
    const std::span<double> deviations = data.column(i);
    const double variance = dot(deviations, deviations);
    if (variance == 0) continue;
    for (std::size_t t = 0; t < roots.size(); ++t) deviations[t] *= roots[t];
    const double restoring = std::sqrt(variance / dot(deviations, deviations));
    for (double& entry : deviations) entry *= restoring;
  }
}

}  // namespace cosaddle
