#include "spectral/floor_check.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "parallel/collective.hpp"
#include "parallel/profile.hpp"
#include "spectral/block_cyclic.hpp"
#include "spectral/floor_search.hpp"
#include "spectral/subspace.hpp"

namespace cosaddle {
namespace {

bool discs_lie_above(const SymmetricMatrix& matrix, double bound) {
  bool reaches_below = false;
  for (PetscInt i = 0; i < matrix.rows().count() && !reaches_below; ++i) {
    const Disc disc = gershgorin_disc(matrix, i);
    reaches_below = !(disc.centre - disc.radius > bound);
  }
  return !any_rank(matrix.rows().comm(), reaches_below);
}

// Nothing when MUMPS is absent, or its analysis predicts a factor that would not fit.
std::optional<bool> sparse_cholesky([[maybe_unused]] Mat matrix, [[maybe_unused]] const FloorQuestion& question) {
#if defined(PETSC_HAVE_MUMPS)
  const Event event("SparseCholesky");
  Matrix shifted;
  Matrix factor;
  MatFactorInfo options;
  check(MatDuplicate(matrix, MAT_COPY_VALUES, shifted.put()));
  check(MatShift(shifted, -question.bound));
  // Declared definite, the matrix is factorised as LDLᵀ without pivoting, and INFOG(12) counts D's negative entries.
  check(MatSetOption(shifted, MAT_SPD, PETSC_TRUE));
  check(MatGetFactor(shifted, MATSOLVERMUMPS, MAT_FACTOR_CHOLESKY, factor.put()));
  check(MatSetOptionsPrefix(factor, "floor_"));
  check(MatMumpsSetIcntl(factor, 13, 1));  // Keeps the last front from ScaLAPACK, whose pivots are not counted.
  check(MatFactorInfoInitialize(&options));
  const auto statistic = [&](int index) {
    PetscInt value = 0;
    check(MatMumpsGetInfog(factor, index, &value));
    return value;
  };
  check(MatCholeskyFactorSymbolic(factor, shifted, nullptr, &options));
  if (statistic(1) < 0 || 1e6 * statistic(16) > question.factorisation_bytes) return std::nullopt;
  check(MatCholeskyFactorNumeric(factor, shifted, &options));
  constexpr int kZeroPivot = -10;
  if (statistic(1) == kZeroPivot) return false;
  if (statistic(1) >= 0) return statistic(12) == 0;
#endif
  return std::nullopt;
}

}  // namespace

double lowest_ritz_value(const SymmetricMatrix& matrix, ConstView columns) {
  Subspace space(matrix.rows());
  space.append(columns);
  Dense projected = space.expand([&](ConstView in, View out) { matrix.multiply_block(in, out); });
  return diagonalise_everywhere(matrix.rows().comm(), projected).back();
}

FloorAnswer check_floor(const SymmetricMatrix& matrix, const FloorQuestion& question) {
  // MUMPS analyses the pattern on one rank, which is worth trying only for few entries a row and a modest total.
  constexpr double kSparseRowLength = 64;
  constexpr double kSparseTotal = 3e7;
  constexpr double kSmallestSparse = 2000;
  // An irregular pattern with more than a few entries a row fills in, and up to this size the dense factorisation is
  // then several times faster.
  constexpr double kLargestQuickDense = 8000;
  constexpr double kBandedRowLength = 16;
  const Partition& rows = matrix.rows();
  const auto proved = [&](bool holds, const char* method) {
    return FloorAnswer{holds, true, method, Dense(rows.count(), 0), 0.0};
  };
  if (discs_lie_above(matrix, question.bound)) return proved(true, "Gershgorin");

  const double n = rows.size();
  const double entries = sum_over(rows.comm(), static_cast<double>(matrix.values().size()));
  const bool dense_fits = 8 * n * n / rows.ranks() <= question.factorisation_bytes;
  const double longest_rows = dense_fits && n <= kLargestQuickDense ? kBandedRowLength : kSparseRowLength;
  if (matrix.sparse() != nullptr && question.factorisation_bytes > 0 && n > kSmallestSparse &&
      entries <= std::min(longest_rows * n, kSparseTotal)) {
    if (const auto holds = sparse_cholesky(matrix.sparse(), question)) return proved(*holds, "sparse Cholesky");
  }
  if (dense_fits) {
    return proved(BlockCyclic(matrix, -question.bound, n < 1000 ? 32 : 128).is_positive_definite(), "dense Cholesky");
  }
  return search_below(matrix, question);
}

}  // namespace cosaddle
