#include "spectral/eigenpairs.hpp"

#include <fmt/format.h>
#include <slepceps.h>

#include <algorithm>
#include <cmath>
#include <optional>

#include "parallel/exchange.hpp"
#include "parallel/memory.hpp"
#include "parallel/shell.hpp"
#include "spectral/basis.hpp"
#include "spectral/block_cyclic.hpp"
#include "spectral/dense_symmetric.hpp"

namespace cosaddle {
namespace {

constexpr int kEigenBlock = 32;  // ScaLAPACK's block size. Larger ones leave ranks idle in the reduction.

void require_room_to_diagonalise(const Partition& rows) {
  const double n = rows.size();
  require_memory(rows.comm(), 4 * 8 * n * n / rows.ranks(), "a dense eigendecomposition", "Use more nodes.");
}

// The least cut c ≥ 0 for which Σ max(λ − c, 0) ≤ max_trace.
double trace_cut(std::span<const double> descending, double max_trace) {
  double cut = 0;
  double sum = 0;
  for (std::size_t k = 0; k < descending.size(); ++k) {
    sum += descending[k];
    cut = std::max(cut, (sum - max_trace) / static_cast<double>(k + 1));
  }
  return cut;
}

// SLEPc's Krylov-Schur method. Nothing if it has not converged after so many restarts.
std::optional<Eigenpairs> krylov_schur(const Partition& rows, const BlockOperator& matrix, PetscInt count, EPSConv test,
                                       double tolerance, PetscInt most_restarts) {
  constexpr PetscInt kSpareVectors = 24;  // Beyond twice the count. With fewer, restarts slow a single eigenvalue down.
  const Matrix shell = make_shell(rows, {.multiply = [&](std::span<const double> in, std::span<double> out) {
                                    matrix(as_column(in), as_column(out));
                                  }});
  const Vector vector = rows.vector();
  copy(random_columns(rows, 1, 0), as_column<double>(Writing(vector)));
  Vec start = vector;

  // This starts SLEPc inside a program that has started only PETSc. It does not communicate, and may be repeated.
  check(SlepcInitialize(nullptr, nullptr, nullptr, nullptr));
  Handle<EPS, EPSDestroy> solver;
  check(EPSCreate(rows.comm(), solver.put()));
  check(EPSSetOptionsPrefix(solver, "factors_"));
  check(EPSSetOperators(solver, shell, nullptr));
  check(EPSSetProblemType(solver, EPS_HEP));
  check(EPSSetWhichEigenpairs(solver, EPS_LARGEST_REAL));
  check(EPSSetDimensions(solver, count, std::min(rows.size(), 2 * count + kSpareVectors), PETSC_DEFAULT));
  check(EPSSetConvergenceTest(solver, test));
  check(EPSSetTolerances(solver, tolerance, most_restarts));
  check(EPSSetInitialSpace(solver, 1, &start));
  check(EPSSetFromOptions(solver));
  check(EPSSolve(solver));

  EPSConvergedReason reason = EPS_CONVERGED_ITERATING;
  PetscInt found = 0;
  check(EPSGetConvergedReason(solver, &reason));
  check(EPSGetConverged(solver, &found));
  if (reason <= 0 || found < count) return std::nullopt;
  Eigenpairs pairs{std::vector<double>(count), Dense(rows.count(), count)};
  for (PetscInt j = 0; j < count; ++j) {
    check(EPSGetEigenpair(solver, j, &pairs.values[j], nullptr, vector, nullptr));
    copy(as_column<const double>(Reading(vector)), pairs.vectors.view().column_range(j, 1));
  }
  return pairs;
}

}  // namespace

Dense Eigenpairs::root() const {
  Dense result = vectors;
  for (std::ptrdiff_t j = 0; j < result.columns(); ++j) {
    const double length = std::sqrt(std::max(values[j], 0.0));
    for (double& entry : result.view().column(j)) entry *= length;
  }
  return result;
}

std::vector<double> diagonalise_everywhere(MPI_Comm comm, Dense& symmetric) {
  constexpr std::ptrdiff_t kSmallestShared = 600;  // On two ranks, ScaLAPACK draws level with one rank's LAPACK here.
  const std::ptrdiff_t size = symmetric.rows();
  if (size >= kSmallestShared && size_of(comm) > 1) {
    DenseSymmetric shared(Partition::even(comm, size));
    copy(symmetric.view().column_range(shared.rows().first(), shared.rows().count()), shared.block());
    const Eigenpairs pairs = leading_eigenpairs(shared, size);
    Dense by_rows(size, size);
    gather_rows(shared.rows(), transposed(pairs.vectors).entries().data(), size, by_rows.entries().data());
    copy_transposed(by_rows, symmetric);
    return pairs.values;
  }
  std::vector<double> values(size);
  on_root(comm, [&] { values = diagonalise(symmetric); });
  broadcast_bytes(comm, std::as_writable_bytes(std::span(values)));
  broadcast_bytes(comm, std::as_writable_bytes(symmetric.entries()));
  return values;
}

std::vector<double> eigenvalues(const SymmetricMatrix& matrix) {
  require_room_to_diagonalise(matrix.rows());
  return BlockCyclic(matrix, 0, kEigenBlock).diagonalise();
}

Eigenpairs leading_eigenpairs(const SymmetricMatrix& matrix, PetscInt count) {
  require_room_to_diagonalise(matrix.rows());
  BlockCyclic copy(matrix, 0, kEigenBlock);
  std::vector<double> values = copy.diagonalise();
  values.resize(count);
  return {std::move(values), copy.leading_vectors(count)};
}

Eigenpairs leading_eigenpairs(const Partition& rows, const BlockOperator& matrix, PetscInt count, double tolerance) {
  constexpr PetscInt kMostRestarts = 2000;  // Tens are usual.
  // SLEPc's default test divides by the eigenvalue, which may be zero.
  auto pairs = krylov_schur(rows, matrix, count, EPS_CONV_ABS, tolerance, kMostRestarts);
  if (!pairs) throw Error(fmt::format("SLEPc did not find the {} leading eigenpairs; ask for fewer factors", count));
  return std::move(*pairs);
}

// Krylov steps find an eigenvalue that stands clear of the rest at a small part of a full decomposition's cost. One
// that is lost among the zeros of a singular matrix takes the decomposition.
double lowest_eigenvalue(const SymmetricMatrix& matrix, double unit) {
  constexpr double kTolerance = 1e-6;     // Of the eigenvalue. Its error is that at worst, and usually its square.
  constexpr PetscInt kMostRestarts = 40;  // Some 500 products, which cost a third of the decomposition at n = 3000.
  if (matrix.rows().size() >= kSmallestForKrylov) {
    const BlockOperator negated = [&](ConstView in, View out) {
      matrix.multiply_vector(in.column(0), out.column(0));
      for (double& entry : out.column(0)) entry /= -unit;
    };
    const auto pairs = krylov_schur(matrix.rows(), negated, 1, EPS_CONV_REL, kTolerance, kMostRestarts);
    if (pairs) return -unit * pairs->values[0];
  }
  return eigenvalues(matrix).back();
}

Dense project_psd(const SymmetricMatrix& matrix, double max_trace) {
  require_room_to_diagonalise(matrix.rows());
  BlockCyclic copy(matrix, 0, kEigenBlock);
  std::vector<double> values = copy.diagonalise();
  const double cut = trace_cut(values, max_trace);
  constexpr double kRoundOff = 1e-15;  // Of the largest eigenvalue.
  const double noise = kRoundOff * std::max(std::abs(values.front()), std::abs(values.back()));
  for (double& value : values) value -= cut;
  const auto rank = std::count_if(values.begin(), values.end(), [&](double value) { return value > noise; });
  return Eigenpairs{std::move(values), copy.leading_vectors(rank)}.root();
}

}  // namespace cosaddle
