#pragma once
// Looks for an eigenvalue below a bound with products alone, where no factorisation would fit.

#include "spectral/floor_check.hpp"

namespace cosaddle {

/// Every eigenvalue lies in the disc of some row.
struct Disc {
  double centre = 0;
  double radius = 0;
};
Disc gershgorin_disc(const SymmetricMatrix& matrix, PetscInt local_row);

/// By Lanczos steps with a stated failure probability when nothing rests on the bound, and otherwise by a block search.
/// A round is one block step, or as many Lanczos steps as a block has columns. Collective.
FloorAnswer search_below(const SymmetricMatrix& matrix, const FloorQuestion& question);

}  // namespace cosaddle
