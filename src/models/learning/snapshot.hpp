#pragma once

#include <functional>

#include <cosaddle/models/covariance.hpp>

#include "spectral/dense.hpp"

namespace cosaddle {

/// A portfolio and the prices of its groups, which is what a checkpoint keeps of a solution.
struct WarmStart {
  std::vector<double> weights;
  std::vector<double> group_prices;
};

/// What a run needs in order to go on later, on any number of ranks.
struct Snapshot {
  Dense factor;  ///< This rank's rows of U, where W = U Uᵀ.
  WarmStart portfolio;
  std::optional<double> penalty;  ///< Once cross-validation has chosen it.
  std::vector<CrossValidationPoint> cross_validation;
  std::int64_t iterations = 0;
};

struct Checkpointing {
  std::optional<Snapshot> resume;
  /// Collective. Called at the start, then after each interval, and at the end whatever the status.
  std::function<void(const Snapshot&)> save;
  double interval_seconds = 60;
};

}  // namespace cosaddle
