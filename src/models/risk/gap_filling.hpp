#pragma once

#include "models/risk/sample.hpp"

namespace cosaddle {

/// A copy of the returns in which a gap has the asset's mean, plus its loadings times that period's factor returns.
/// The factors are the leading ones of the correlations, with every period weighted alike. Collective.
Matrix with_gaps_filled(const Sample& sample, const CovarianceOptions& options);

}  // namespace cosaddle
