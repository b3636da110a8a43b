#pragma once
// Splits a scaled covariance C, held like a target, into factors and the rest. Everything here is collective.

#include "models/risk/target.hpp"
#include "spectral/eigenpairs.hpp"

namespace cosaddle {

/// C's `count` leading eigenpairs. They are all zero if `give_up` ends the search, on any rank.
Eigenpairs leading_factors(const Target& scaled, PetscInt count, const std::function<bool()>& give_up = {});

/// Those that stand clear of sampling noise: at least one, and at most `most`. `assets` are those that vary.
Eigenpairs significant_factors(const Target& scaled, double assets, double periods, double mean_diagonal, PetscInt most,
                               const std::function<bool()>& give_up);

/// C ← C − L Lᵀ, for the loadings L that it returns.
Dense remove_factors(Target& scaled, const Eigenpairs& factors);

/// For data with zeros in its gaps, over √(p − 1): regresses each asset on the factors' returns in its own periods, and
/// leaves the residuals in the data, over the root of its degrees of freedom. Returns the loadings.
Dense regress_on_factors(Target& scaled, const Eigenpairs& factors, const Sample& sample, const PeriodWeights& weights);

}  // namespace cosaddle
