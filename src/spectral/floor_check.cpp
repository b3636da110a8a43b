#include "spectral/floor_check.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "parallel/collective.hpp"
#include "parallel/profile.hpp"
#include "parallel/sparse_rows.hpp"
#include "spectral/block_cyclic.hpp"
#include "spectral/floor_search.hpp"
#include "spectral/lobpcg.hpp"

namespace cosaddle {
namespace {

// The upper triangle of A + shift I, as MUMPS takes it from PETSc.
[[maybe_unused]] Matrix upper_triangle(const SymmetricMatrix& matrix, double shift) {
  const Partition& rows = matrix.rows();
  const RowReader read_row = matrix.row_reader();
  std::vector<PetscInt> starts{0};
  std::vector<PetscInt> columns;
  std::vector<double> values;
  RowEntries entries;
  for (PetscInt i = 0; i < rows.count(); ++i) {
    read_row(i, entries);
    std::erase_if(entries, [&](const auto& entry) { return entry.first <= rows.first() + i; });
    entries.emplace_back(rows.first() + i, matrix.values()[matrix.diagonal_positions()[i]] + shift);
    std::sort(entries.begin(), entries.end());
    for (const auto& [column, value] : entries) {
      columns.push_back(column);
      values.push_back(value);
    }
    starts.push_back(static_cast<PetscInt>(columns.size()));
  }
  return matrix_of_sparse_rows(rows, rows, starts, columns, values);
}

// MUMPS takes longer to find that a random pattern fills in than the whole search does. Such a pattern is an expander:
// a breadth-first search soon reaches a level whose dense front would not fit. Long rows are passed over, since an
// ordering puts those last at little cost.
bool evidently_fills_in(const SymmetricMatrix& matrix, double bytes) {
  constexpr PetscInt kSeeds = 16;        // Some are in the giant component, and a band's levels stay narrow.
  constexpr std::size_t kLongRow = 100;  // Ten times the usual length where this matters.
  constexpr int kMostLevels = 14;        // Levels that double reach a quarter of a million rows in so many.
  const Partition& rows = matrix.rows();
  const double widest_front = std::sqrt(2 * bytes * rows.ranks() / sizeof(double));
  if (rows.size() <= widest_front) return false;
  const RowReader read_row = matrix.row_reader();
  std::vector<bool> is_closed(rows.count());
  std::vector<double> level(rows.count());
  RowEntries entries;
  for (PetscInt i = 0; i < rows.count(); ++i) {
    read_row(i, entries);
    const bool is_long = entries.size() > kLongRow;
    level[i] = !is_long && (rows.first() + i) % (rows.size() / kSeeds + 1) == 0 ? 1 : 0;
    is_closed[i] = is_long || level[i] > 0;
  }
  std::vector<double> reached(rows.count());
  for (int depth = 0; depth < kMostLevels; ++depth) {
    matrix.multiply_vector(level, reached);
    for (PetscInt i = 0; i < rows.count(); ++i) {
      level[i] = reached[i] != 0 && !is_closed[i] ? 1 : 0;
      is_closed[i] = is_closed[i] || level[i] > 0;
    }
    if (sum_entries(rows.comm(), level) > widest_front) return true;
  }
  return false;
}

// Nothing when MUMPS is absent, or its analysis predicts a factor that would not fit.
std::optional<bool> sparse_cholesky([[maybe_unused]] const SymmetricMatrix& matrix,
                                    [[maybe_unused]] const FloorQuestion& question) {
#if defined(PETSC_HAVE_MUMPS)
  const Event event("SparseCholesky");
  const Matrix shifted = upper_triangle(matrix, -question.bound);
  Matrix factor;
  MatFactorInfo options;
  // Declared definite, the matrix is factorised as LDLᵀ without pivoting, and D's negative entries are counted.
  enum Statistic { kStatus = 1, kNegativePivots = 12, kMostMegabytes = 16 };  // Places in MUMPS's INFOG,
  constexpr int kSerialLastFront = 13;                                        // and in its ICNTL.
  check(MatSetOption(shifted, MAT_SPD, PETSC_TRUE));
  check(MatGetFactor(shifted, MATSOLVERMUMPS, MAT_FACTOR_CHOLESKY, factor.put()));
  check(MatSetOptionsPrefix(factor, "floor_"));
  check(MatMumpsSetIcntl(factor, kSerialLastFront, 1));  // ScaLAPACK's pivots would not be counted.
  // MUMPS's own choice of ordering takes fifty times as long on an irregular pattern, only to find that it fills in.
  constexpr int kOrdering = 7;
  constexpr int kApproximateMinimumDegree = 0;
  check(MatMumpsSetIcntl(factor, kOrdering, kApproximateMinimumDegree));
  check(MatFactorInfoInitialize(&options));
  const auto statistic = [&](Statistic index) {
    PetscInt value = 0;
    check(MatMumpsGetInfog(factor, index, &value));
    return value;
  };
  check(MatCholeskyFactorSymbolic(factor, shifted, nullptr, &options));
  if (statistic(kStatus) < 0 || 1e6 * statistic(kMostMegabytes) > question.factorisation_bytes) return std::nullopt;
  check(MatCholeskyFactorNumeric(factor, shifted, &options));
  constexpr int kZeroPivot = -10;
  if (statistic(kStatus) == kZeroPivot) return false;
  if (statistic(kStatus) >= 0) return statistic(kNegativePivots) == 0;
#endif
  return std::nullopt;
}

}  // namespace

double lowest_ritz_value(const SymmetricMatrix& matrix, ConstView columns) {
  const BlockOperator negated = [&](ConstView in, View out) {
    matrix.multiply_block(in, out);
    for (std::ptrdiff_t j = 0; j < out.columns; ++j) {
      for (double& entry : out.column(j)) entry = -entry;
    }
  };
  return -Lobpcg(matrix.rows().comm(), negated, Dense(columns)).step().value;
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
  if (gershgorin_interval(matrix).lowest > question.bound) return proved(true, "Gershgorin");

  const double n = rows.size();
  const double entries = sum_over(rows.comm(), static_cast<double>(matrix.values().size()));
  const bool dense_fits = sizeof(double) * n * n / rows.ranks() <= question.factorisation_bytes;
  const double longest_rows = dense_fits && n <= kLargestQuickDense ? kBandedRowLength : kSparseRowLength;
  if (matrix.is_sparse() && question.factorisation_bytes > 0 && n > kSmallestSparse &&
      entries <= std::min(longest_rows * n, kSparseTotal) &&
      !evidently_fills_in(matrix, question.factorisation_bytes)) {
    if (const auto holds = sparse_cholesky(matrix, question)) return proved(*holds, "sparse Cholesky");
  }
  if (dense_fits) {
    return proved(BlockCyclic(matrix, -question.bound, n < 1000 ? 32 : 128).is_positive_definite(), "dense Cholesky");
  }
  return search_below(matrix, question);
}

}  // namespace cosaddle
