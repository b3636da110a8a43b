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

/// G: up to `most` leading eigenvectors of the data's Gram matrix, each times the root of its eigenvalue's excess over
/// the noise. `assets` are those that vary.
Dense weak_loadings(const Target& residual, int most, double assets, double periods,
                    const std::function<bool()>& give_up);

/// Periods × factors, orthonormal and on every rank. C must be a product of data.
Dense returns_of(const Target& scaled, const Eigenpairs& factors);

/// An eigenvector's sign is an accident of the arithmetic, but a limit may name a factor. This makes most assets load
/// positively, and turns the returns of the first factors with them.
void orient(MPI_Comm comm, View loadings, View returns);

/// C ← C − L Lᵀ, for the loadings L that it returns.
Dense remove_factors(Target& scaled, const Eigenpairs& factors);

/// For data with zeros in its gaps, over √(p − 1): regresses each asset on the factors' returns in its own periods, and
/// leaves the residuals in the data, over the root of its degrees of freedom. Returns the loadings.
Dense regress_on_factors(Target& scaled, ConstView returns, const Sample& sample, const PeriodWeights& weights);

}  // namespace cosaddle
