#pragma once
// Looks for an eigenvalue below a bound with products alone, where no factorisation would fit.

#include "spectral/eigenpairs.hpp"
#include "spectral/floor_check.hpp"

namespace cosaddle {

/// Every eigenvalue lies within a row's sum of |off-diagonal entries| of that row's diagonal entry. Collective.
Interval gershgorin_interval(const SymmetricMatrix& matrix);

/// By Lanczos steps with a stated failure probability when nothing rests on the bound, and otherwise by a block search.
/// A round is one block step, or as many Lanczos steps as a block has columns. Collective.
FloorAnswer search_below(const SymmetricMatrix& matrix, const FloorQuestion& question);

}  // namespace cosaddle
