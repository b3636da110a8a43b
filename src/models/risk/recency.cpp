#include "models/risk/recency.hpp"

#include <algorithm>
#include <cmath>

#include "models/risk/period_weights.hpp"

namespace cosaddle {
namespace {

constexpr double kLeastRatio = 1e-8;  // A zero would mark the asset as left out of the model.

}  // namespace

std::vector<double> recent_over_whole(const Sample& sample, double half_life) {
  const Dense deviations = sample.centred();
  const ReadingRows returns(sample.table());
  const double decay = std::exp2(-1 / half_life);
  std::vector<double> ratios(sample.rows().count(), 1);
  for (std::size_t i = 0; i < ratios.size(); ++i) {
    const auto mine = deviations.view().column(i);
    const double variance = dot(mine, mine);
    if (variance == 0) continue;
    // The weights start from the asset's own last return, so that those of one long gone do not all underflow.
    const bool complete = sample.counts()[i] == sample.periods();
    double weight = 1;
    double weights = 0;
    double squares = 0;
    for (PetscInt t = sample.periods() - 1; t >= 0; --t) {
      if (complete || !std::isnan(returns(i, t))) {
        weights += weight;
        squares += weight * mine[t] * mine[t];
      }
      if (weights > 0) weight *= decay;
    }
    ratios[i] = std::max(std::sqrt((sample.counts()[i] - 1) * squares / weights / variance), kLeastRatio);
  }
  return ratios;
}

std::vector<double> decayed_over_whole(const Sample& sample, std::span<const double> weights) {
  constexpr double kMostSquare = 4 * 4;  // The weights are steep, so one jump would otherwise rule for months.
  const Dense deviations = sample.centred();
  const ReadingRows returns(sample.table());
  std::vector<double> ratios(sample.rows().count(), 1);
  for (std::size_t i = 0; i < ratios.size(); ++i) {
    const auto mine = deviations.view().column(i);
    const double variance = dot(mine, mine);
    if (variance == 0) continue;
    const double to_standard = (sample.counts()[i] - 1) / variance;
    const bool complete = sample.counts()[i] == sample.periods();
    double total = 0;
    double squares = 0;
    for (PetscInt t = 0; t < sample.periods(); ++t) {
      const double weight = complete || !std::isnan(returns(i, t)) ? weights[t] * weights[t] : 0;
      total += weight;
      squares += weight * std::min(to_standard * mine[t] * mine[t], kMostSquare);
    }
    ratios[i] = std::max(std::sqrt(squares / total), kLeastRatio);
  }
  return ratios;
}

std::optional<double> resolve_half_life(const CovarianceOptions& options, PetscInt periods) {
  constexpr double kHalfLivesInHistory = 4;  // The oldest return then counts for a sixteenth of the newest.
  if (options.half_life || !options.automatic_half_life) return options.half_life;
  return periods / kHalfLivesInHistory;
}

std::vector<double> recency_weights(const CovarianceOptions& options, PetscInt periods) {
  const std::optional<double> half_life = resolve_half_life(options, periods);
  std::vector<double> weights = power_law(periods, options.decay);
  for (PetscInt t = 0; t < periods; ++t)
    weights[t] = half_life ? std::exp2((t + 1 - periods) / *half_life) : weights[t] * weights[t];
  return weights;
}

}  // namespace cosaddle
