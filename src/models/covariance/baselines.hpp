#pragma once
// The estimators that ours is compared with. Each needs returns without gaps, and is collective.

#include "models/covariance/covariance.hpp"
#include "models/covariance/moments.hpp"

namespace cosaddle {

std::shared_ptr<Covariance> sample_covariance(const Sample& sample);

/// Shrinks the sample covariance, with divisor p, towards a multiple of the identity (Ledoit and Wolf, 2004).
std::shared_ptr<Covariance> ledoit_wolf_covariance(const Sample& sample);

/// Its least-variance portfolio is the one nearest to equal weights.
std::shared_ptr<Covariance> identity_covariance(const Sample& sample);

}  // namespace cosaddle
