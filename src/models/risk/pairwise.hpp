#pragma once

#include "spectral/dense_symmetric.hpp"

namespace cosaddle {

/// Each pair's covariance over its common periods, or NaN if they are fewer than `min_overlap`. Both tables are local
/// assets × periods: the deviations from each asset's own mean, with zeros in the gaps, and the returns, with NaN
/// there. Collective.
void pairwise_covariance(const Dense& deviations, ConstView returns, int min_overlap, DenseSymmetric& out);

}  // namespace cosaddle
