#include "spectral/floor_check.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "parallel/collective.hpp"
#include "parallel/profile.hpp"
#include "spectral/block_cyclic.hpp"
#include "spectral/subspace.hpp"

namespace cosaddle {
namespace {

bool discs_lie_above(const SymmetricMatrix& matrix, double bound) {
  std::vector<std::pair<PetscInt, double>> entries;
  bool reaches_below = false;
  for (PetscInt i = 0; i < matrix.rows().count() && !reaches_below; ++i) {
    matrix.row(i, entries);
    double lowest = 0;
    for (const auto& [column, value] : entries)
      lowest += column == matrix.rows().first() + i ? value : -std::abs(value);
    reaches_below = !(lowest > bound);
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

// The resting eigenvalues form a cluster in which a lower one could hide for hundreds of steps, so they are checked
// directly and then lifted out of the way. The search ends once its lowest Ritz value is many residuals above the
// bound.
FloorAnswer search_below(const SymmetricMatrix& matrix, const FloorQuestion& question) {
  constexpr PetscInt kWidth = 16;
  constexpr int kFewestSteps = 30;
  constexpr int kMostSteps = 400;
  const Event event("FloorSearch");
  const Partition& rows = matrix.rows();
  FloorAnswer answer{.method = "block search", .suspects = Dense(rows.count(), 0)};

  Subspace resting_space(rows);
  resting_space.append(question.resting);
  Dense identity(resting_space.width(), resting_space.width());
  for (PetscInt i = 0; i < resting_space.width(); ++i) identity(i, i) = 1;
  const Dense resting = resting_space.combine(identity);
  const BlockOperator negated = [&](ConstView in, View out) {
    matrix.multiply_block(in, out);
    multiply(Form::ab, -1, resting, inner_products(rows.comm(), resting, in), -1, out);
  };
  if (resting.columns() > 0 && lowest_ritz_value(matrix, resting) <= question.bound) return answer;

  Subspace space(rows);
  space.append(random_columns(rows, kWidth, question.seed));
  for (int step = 1; !(question.give_up && question.give_up()); ++step) {
    const PetscInt width = space.width();
    Dense projected = space.expand(negated);
    const double room = -projected(0, 0) - question.bound;
    const auto coupling = projected.view().column(0).subspan(1);
    const bool resolved = step >= kFewestSteps && 10 * std::sqrt(dot(coupling, coupling)) <= room;
    const double lowest = -diagonalise_everywhere(rows.comm(), projected).front();
    space.contract(projected, width, width, 4);
    if (lowest <= question.bound) {
      Dense first(1, 1);
      first(0, 0) = 1;
      answer.suspects = space.combine(first);
      break;
    }
    answer.holds = any_rank(rows.comm(), resolved);
    if (answer.holds) break;
    if (step == kMostSteps) return {true, false, kUnresolvedSearch, answer.suspects};
  }
  return answer;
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
  const Partition& rows = matrix.rows();
  const auto proved = [&](bool holds, const char* method) {
    return FloorAnswer{holds, true, method, Dense(rows.count(), 0)};
  };
  if (discs_lie_above(matrix, question.bound)) return proved(true, "Gershgorin");

  const double n = rows.size();
  const double entries = sum_over(rows.comm(), static_cast<double>(matrix.values().size()));
  if (matrix.sparse() != nullptr && question.factorisation_bytes > 0 && n > kSmallestSparse &&
      entries <= std::min(kSparseRowLength * n, kSparseTotal)) {
    if (const auto holds = sparse_cholesky(matrix.sparse(), question)) return proved(*holds, "sparse Cholesky");
  }
  if (8 * n * n / rows.ranks() <= question.factorisation_bytes) {
    return proved(BlockCyclic(matrix, -question.bound, n < 1000 ? 32 : 128).is_positive_definite(), "dense Cholesky");
  }
  return search_below(matrix, question);
}

}  // namespace cosaddle
