#pragma once

#include "models/risk/target.hpp"

namespace cosaddle {

/// The model's layers, from the outside in: takes off any named factors, replaces near twins by their spreads, and
/// decomposes the series that are left. Σ is that of the assets themselves. The arguments are those of
/// decompose_series(). Throws InputError for options that do not fit the sample. Collective.
Decomposition decompose(const Sample& sample, const CovarianceOptions& options, bool short_sales = false,
                        const std::function<bool()>& give_up = {});

/// Whether the options ask for something that a covariance alone cannot give.
bool needs_history(const CovarianceOptions& options);

}  // namespace cosaddle
