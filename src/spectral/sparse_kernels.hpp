#pragma once
// The loops that sparse learning spends its time in. A panel is a block of columns laid out row by row, so that each
// stored entry meets one contiguous run of numbers. Its width is a whole number of vector registers.

#include <petscsys.h>

#include <cstddef>

namespace cosaddle {

/// The widest vector that both AVX2 and AVX-512 keep in one register. A panel is aligned to it.
constexpr std::ptrdiff_t kVectorBytes = 32;

/// Compressed rows, each in the order of its columns.
struct Pattern {
  std::ptrdiff_t rows;
  std::ptrdiff_t column_count;
  const PetscInt* starts;
  const PetscInt* columns;
};

/// sums_i += Σ_j A_ij panel_j
void add_sparse_product(Pattern pattern, const double* values, std::ptrdiff_t width, const double* panel, double* sums);
void add_sparse_product(Pattern pattern, const float* values, std::ptrdiff_t width, const float* panel, float* sums);

/// values_ij += ⟨panel_i, panel_j⟩ at each stored position
void add_row_products(Pattern pattern, std::ptrdiff_t width, const double* panel, double* values);

/// sums_i += Σ_j S_ij panel_j, where S_ij = soft(offset_ij + ⟨panel_i, panel_j⟩). Returns Σ S_ij². This costs little
/// more than either of the two above, since row j is still in the first-level cache when it is used again.
double add_thresholded_product(Pattern pattern, const float* offset, float amount, std::ptrdiff_t width,
                               const float* panel, float* sums);

}  // namespace cosaddle
