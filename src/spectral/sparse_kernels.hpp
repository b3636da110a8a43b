#pragma once
// The two loops that a sparse learning step spends its time in. A panel is a block of columns laid out row by row,
// `groups` Lanes to a row, so that each stored entry meets one contiguous, aligned run of numbers.

#include <petscsys.h>

#include <cstddef>

namespace cosaddle {

constexpr std::ptrdiff_t kLanes = 8;
constexpr int kMostGroups = 2;  // Wider panels fall out of the second-level cache sooner, and ran slower.
constexpr std::ptrdiff_t kPanelWidth = kLanes * kMostGroups;

struct alignas(64) Lanes {
  double values[kLanes];
};

/// Compressed rows.
struct Pattern {
  std::ptrdiff_t rows;
  const PetscInt* starts;
  const PetscInt* columns;
};

/// sums_i += Σ_j A_ij panel_j
void add_sparse_product(Pattern pattern, const double* values, int groups, const Lanes* panel, Lanes* sums);

/// values_ij += ⟨left_i, right_j⟩ at each stored position
void add_row_products(Pattern pattern, int groups, const Lanes* left, const Lanes* right, double* values);

}  // namespace cosaddle
