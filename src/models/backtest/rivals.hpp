#pragma once
// The estimators that ours is compared with. Each needs returns, and is collective. With gaps, an asset's deviations
// count as zero there, and it keeps the variance of its own periods. What is made while the run halts is of no
// use.

#include <array>

#include <cosaddle/models/risk_model.hpp>

#include "models/risk/covariance.hpp"
#include "models/risk/sample.hpp"
#include "models/run_control.hpp"

namespace cosaddle {

enum Contender { kOurs, kSample, kLedoitWolf, kEqual, kNonlinear };
inline constexpr std::array kContenderNames{"cosaddle", "sample", "ledoit_wolf", "equal", "nonlinear"};

/// One of those below. It takes the half-life from our options. Empty if the run halts.
RiskModel rival_model(Contender rival, const Sample& sample, CovarianceOptions ours, RunControl& control);

std::shared_ptr<Covariance> sample_covariance(const Sample& sample);

/// Shrinks the sample covariance, with divisor p, towards a multiple of the identity (Ledoit and Wolf, 2004).
std::shared_ptr<Covariance> ledoit_wolf_covariance(const Sample& sample, RunControl& control);

/// Ledoit and Wolf's quadratic-inverse shrinkage (Bernoulli 28, 2022) of the correlations, with recent volatilities.
std::shared_ptr<Covariance> nonlinear_covariance(const Sample& sample, double half_life, RunControl& control);

/// Its least-variance portfolio is the one nearest to equal weights.
std::shared_ptr<Covariance> identity_covariance(const Sample& sample);

}  // namespace cosaddle
