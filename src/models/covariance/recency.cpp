#include "models/covariance/recency.hpp"

#include <algorithm>
#include <cmath>

namespace cosaddle {

std::vector<bool> find_inactive(ConstView returns) {
  constexpr std::ptrdiff_t kSilentPeriods = 3;   // One missing price costs two returns, which is no delisting.
  constexpr std::ptrdiff_t kFrozenPeriods = 10;  // A traded price all but never stands still so long.
  std::vector<bool> inactive(returns.rows);
  for (std::ptrdiff_t i = 0; i < returns.rows; ++i) {
    const auto all_of_last = [&](std::ptrdiff_t count, const auto& test) {
      for (std::ptrdiff_t t = returns.columns - 1; t >= std::max<std::ptrdiff_t>(returns.columns - count, 0); --t) {
        if (!test(returns(i, t))) return false;
      }
      return true;
    };
    const bool silent = all_of_last(kSilentPeriods, [](double r) { return std::isnan(r); });
    const bool frozen = all_of_last(kFrozenPeriods, [](double r) { return r == 0; }) &&
                        !all_of_last(returns.columns, [](double r) { return r == 0 || std::isnan(r); });
    inactive[i] = silent || frozen;
  }
  return inactive;
}

PetscInt reliable_history(PetscInt periods) {
  constexpr PetscInt kFewest = 24;  // A volatility from so many returns is still uncertain by 15%.
  return std::min(periods, std::max(kFewest, periods / 4));
}

std::vector<double> recent_over_whole(const Sample& sample, double half_life) {
  constexpr double kLeastRatio = 1e-8;  // A zero would mark the asset as left out of the model.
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

std::optional<double> resolve_half_life(const CovarianceOptions& options, PetscInt periods) {
  constexpr double kHalfLivesInHistory = 4;  // The oldest return then counts for a sixteenth of the newest.
  if (options.half_life || !options.automatic_half_life) return options.half_life;
  return periods / kHalfLivesInHistory;
}

}  // namespace cosaddle
