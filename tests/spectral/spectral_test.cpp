#include <algorithm>
#include <cmath>

#include "parallel/collective.hpp"
#include "spectral/basis.hpp"
#include "spectral/chebyshev.hpp"
#include "spectral/dense_symmetric.hpp"
#include "spectral/floor_search.hpp"
#include "spectral/lobpcg.hpp"
#include "spectral/sparse_symmetric.hpp"
#include "support/catch.hpp"
#include "support/dense.hpp"

using namespace cosaddle;
using namespace cosaddle::test;

namespace {

std::unique_ptr<SymmetricMatrix> store(const Rows& matrix, bool sparse) {
  const auto rows = Partition::even(PETSC_COMM_WORLD, matrix.size());
  auto dense = std::make_unique<DenseSymmetric>(rows);
  std::vector<Entry> entries;
  Values diagonal;
  for (PetscInt i = rows.first(); i < rows.first() + rows.count(); ++i) {
    diagonal.push_back(matrix[i][i]);
    for (PetscInt j = 0; j < rows.size(); ++j) {
      dense->block()(j, i - rows.first()) = matrix[i][j];
      if (j < i && matrix[i][j] != 0) entries.push_back({i, j, matrix[i][j]});
    }
  }
  if (sparse) return std::make_unique<SparseSymmetric>(rows, diagonal, entries);
  return dense;
}

Dense my_rows(const Rows& matrix) {
  const Matrix distributed = distribute_rows(matrix);
  return Dense(ReadingRows(distributed));
}

Rows columns_of(const Dense& block) {
  Rows columns;
  for (int j = 0; j < block.columns(); ++j) columns.push_back(gather_all(PETSC_COMM_WORLD, block.view().column(j)));
  return columns;
}

Rows outer_product(const Dense& factor, int n) {
  const Rows columns = columns_of(factor);
  return columns.empty() ? Rows(n, Values(n)) : product(transposed(columns), columns);
}

// H diag(values) H for a Householder reflection H, so the spectrum is known.
Rows with_spectrum(const Values& values) {
  const int n = static_cast<int>(values.size());
  const Values v = random_rows(1, n, 3)[0];
  const double square = dot(v, v);
  double weighted = 0;
  for (int k = 0; k < n; ++k) weighted += values[k] * v[k] * v[k] / square;
  return tabulate(n, n, [&](int i, int j) {
    return (i == j ? values[i] : 0) + 2 * v[i] * v[j] / square * (2 * weighted - (values[i] + values[j]));
  });
}

Rows random_sparse(int n) {
  const Rows noise = random_rows(n, n, n);
  return tabulate(n, n, [&](int i, int j) {
    const double value = noise[std::min(i, j)][std::max(i, j)];
    return i == j || std::abs(value) > 1 ? value : 0;
  });
}

std::unique_ptr<SymmetricMatrix> second_differences(PetscInt n) {
  const auto rows = Partition::even(PETSC_COMM_WORLD, n);
  std::vector<Entry> entries;
  for (PetscInt i = std::max<PetscInt>(rows.first(), 1); i < rows.first() + rows.count(); ++i)
    entries.push_back({i, i - 1, -1});
  return std::make_unique<SparseSymmetric>(rows, Values(rows.count(), 2), entries);
}

}  // namespace

TEST_CASE("both storages multiply and sample like plain loops", "[grid]") {
  const int n = GENERATE(1, 2, 45);
  const int width = GENERATE(1, 13, 140);
  const bool sparse = GENERATE(false, true);
  const Rows whole = random_sparse(n);
  const Rows block = random_rows(n, width, 5);
  const auto matrix = store(whole, sparse);
  const Dense mine = my_rows(block);
  const Rows expected = transposed(product(whole, block));

  Dense result(mine.rows(), width);
  matrix->multiply_block(mine, result);
  CHECK(distance(columns_of(result), expected) < 1e-12);
  SingleDense rounded(mine.rows(), width);
  matrix->multiply_block(matrix->in_single(matrix->values(), 0), SingleDense(mine), rounded);
  CHECK(distance(columns_of(Dense(rounded)), expected) < 2e-5);
  matrix->multiply_vector(mine.view().column(width - 1), result.view().column(0));
  CHECK(distance(columns_of(result)[0], expected.back()) < 1e-12);

  matrix->sample_outer_product(mine, matrix->values());
  const Rows outer = product(block, transposed(block));
  const Rows sampled = tabulate(n, n, [&](int i, int j) { return !sparse || whole[i][j] != 0 ? outer[i][j] : 0; });
  const RowReader read_row = matrix->row_reader();
  RowEntries entries;
  for (int i = 0; i < mine.rows(); ++i) {
    Values row(n);
    read_row(i, entries);
    for (const auto& [column, value] : entries) row[column] += value;
    CHECK(distance(row, sampled[matrix->rows().first() + i]) < 1e-12);
  }
}

TEST_CASE("both storages threshold and multiply in one pass like plain loops", "[grid]") {
  // At the largest size the sparse kernel takes the columns in two tiles.
  const auto [n, width] = GENERATE(std::pair(1, 1), std::pair(45, 3), std::pair(150, 290));
  const bool sparse = GENERATE(false, true);
  const double amount = 0.75;
  const Rows offset = random_sparse(n);
  Rows factor = random_rows(n, width, 5);
  for (Values& row : factor) {
    for (double& entry : row) entry /= std::pow(width, 0.25);
  }
  double square = 0;
  const Rows thresholded = tabulate(n, n, [&](int i, int j) {
    const double sum = !sparse || offset[i][j] != 0 ? offset[i][j] + dot(factor[i], factor[j]) : 0;
    const double entry = i == j ? sum : std::copysign(std::max(std::abs(sum) - amount, 0.0), sum);
    square += entry * entry;
    return entry;
  });

  const auto matrix = store(offset, sparse);
  const SingleDense mine(my_rows(factor));
  SingleDense result(mine.rows(), width);
  const double part = matrix->multiply_thresholded(matrix->in_single(matrix->values(), 0), amount, mine, result);
  CHECK(distance(columns_of(Dense(result)), transposed(product(thresholded, factor))) < 1e-4);
  CHECK(sum_over(PETSC_COMM_WORLD, part) == near(square, 1e-6 * square));
}

TEST_CASE("a rank's block of a full pattern refers to about 2n/√P rows", "[grid]") {
  const PetscInt n = 264;
  const auto rows = Partition::even(PETSC_COMM_WORLD, n);
  std::vector<Entry> entries;
  for (PetscInt i = rows.first(); i < rows.first() + rows.count(); ++i) {
    for (PetscInt j = 0; j < i; ++j) entries.push_back({i, j, 1});
  }
  Values values;
  const SparseBlock block = distribute_entries(rows, entries, values);
  CHECK(sum_over(PETSC_COMM_WORLD, static_cast<double>(values.size())) == n * (n - 1));
  CHECK(block.column_count() <= 2.2 * n / std::sqrt(rows.ranks()));
  CHECK(static_cast<double>(values.size()) <= 1.5 * n * n / rows.ranks());
}

TEST_CASE("the Chebyshev filter is cos(k acos x) inside its interval, and cosh(k acosh x) outside") {
  const Values eigenvalues{-0.2, 0.5, 1, 2.2, 3};
  const SingleOperator diagonal = [&](ConstSingleView in, SingleView out) {
    for (int i = 0; i < in.rows; ++i) out(i, 0) = static_cast<float>(eigenvalues[i]) * in(i, 0);
  };
  SingleDense ones(5, 1);
  std::fill_n(ones.entries().begin(), 5, 1);
  const SingleDense filtered = chebyshev_filter(diagonal, ones, {1, 3}, -0.2, 6);
  for (int i = 0; i < 5; ++i) {
    const double x = eigenvalues[i] - 2;
    const double expected = x < -1 ? std::cosh(6 * std::acosh(-x)) : std::cos(6 * std::acos(x));
    CHECK(filtered(i, 0) == near(expected, 1e-5 * std::max(expected, 1.0)));
  }
  CHECK(std::abs(chebyshev_filter(diagonal, ones, {1, 3}, -0.2, 600)(0, 0)) < 1e6);
}

TEST_CASE("the lowest eigenvalue is found whether it stands clear or is lost among zeros") {
  const double lowest = GENERATE(-0.7, -1e-6);
  const Rows whole = with_spectrum(tabulate(1, 300, [&](int, int k) {
    return k == 0 ? lowest : k < 200 ? -1e-9 * k : k - 199;
  })[0]);
  CHECK(lowest_eigenvalue(*store(whole, false), 1) == near(lowest, 1e-11));
}

TEST_CASE("the PSD projection agrees with QR iteration") {
  const int n = GENERATE(3, 7, 33, 65, 130);
  const Rows whole = random_sparse(n);
  REQUIRE(eigen(whole).values.front() < 0);
  CHECK(distance(outer_product(project_psd(*store(whole, false)), n), psd_part(whole)) < 1e-11);
}

TEST_CASE("the PSD projection handles repeated eigenvalues, a trace bound and the zero matrix") {
  const int n = 90;
  const auto spectrum = [&](double high, double middle, double low) {
    return with_spectrum(tabulate(1, n, [&](int, int k) { return k < 10 ? high : k < 40 ? middle : low; })[0]);
  };
  const auto matrix = store(spectrum(3, 1, -2), false);
  CHECK(distance(outer_product(project_psd(*matrix), n), spectrum(3, 1, 0)) < 1e-12);
  CHECK(distance(outer_product(project_psd(*matrix, 40), n), spectrum(2.5, 0.5, 0)) < 1e-12);
  CHECK(distance(outer_product(project_psd(*matrix, 10), n), spectrum(1, 0, 0)) < 1e-12);
  CHECK(project_psd(*store(spectrum(0, 0, 0), false)).columns() == 0);
}

TEST_CASE("leading eigenpairs include every copy of a repeated eigenvalue") {
  const int n = 300;
  const auto spectrum = [&](double tail) {
    return with_spectrum(tabulate(1, n, [&](int, int k) { return k < 3 ? 9 : k < 4 ? 8 : tail * k / n; })[0]);
  };
  const auto matrix = store(spectrum(7), false);
  const BlockOperator apply = [&](ConstView in, View out) { matrix->multiply_block(in, out); };
  CHECK(distance(outer_product(leading_eigenpairs(*matrix, 4).root(), n), spectrum(0)) < 1e-10);
  CHECK(distance(outer_product(leading_eigenpairs(matrix->rows(), apply, 4, 1e-12).root(), n), spectrum(0)) < 1e-10);
}

TEST_CASE("LOBPCG converges to the leading eigenvalues, also when it fills the whole space") {
  const int n = GENERATE(2, 9, 120);
  const Rows whole = random_sparse(n);
  const auto matrix = store(whole, true);
  const BlockOperator apply = [&](ConstView in, View out) { matrix->multiply_block(in, out); };
  Lobpcg search(PETSC_COMM_WORLD, apply, random_columns(matrix->rows(), 6, 1), 2);
  for (int step = 0; step < 80; ++step) search.step();
  const Values expected = eigen(whole).values;
  CHECK(search.step().value == near(expected[n - 1], 1e-10));
  const Values second = columns_of(Dense(search.vectors()))[1];
  CHECK(dot(second, product({second}, whole)[0]) == near(expected[n - 2], 1e-10));
}

TEST_CASE("the floor check finds one eigenvalue just below a cluster at the floor") {
  const int n = 200;
  const double bytes = GENERATE(0.0, 1e9);
  const double stray = GENERATE(0.01 - 1e-5, 0.02);
  const Rows whole = with_spectrum(tabulate(1, n, [&](int, int k) {
    return k < 20 ? 0.01 : k == 20 ? stray : 0.03 * k;
  })[0]);
  const Rows cluster = with_spectrum(tabulate(1, n, [](int, int k) { return k < 20 ? 1 : 0; })[0]);
  const Dense resting = my_rows(product(cluster, random_rows(n, 20, 8)));
  const auto answer = check_floor(*store(whole, false), {0.01 - 1e-6, bytes, resting});
  CHECK(answer.holds == (stray > 0.01));
  CHECK(answer.proved == (bytes > 0));
  if (answer.holds) CHECK(answer.failure_probability.value() < 1e-9);
}

TEST_CASE("resting vectors with residuals cannot hide an eigenvalue below the bound") {
  // The vector lies between the two lowest eigenvectors, so its own value and all beside it are above the bound.
  const int n = 100;
  const auto only = [&](int wanted) {
    return with_spectrum(tabulate(1, n, [&](int, int k) { return k == wanted ? 1 : 0; })[0]);
  };
  const Rows whole = with_spectrum(tabulate(1, n, [](int, int k) { return k == 0 ? 0.0 : 1.0; })[0]);
  const Values lowest = eigen(only(0)).vectors.back();
  const Values next = eigen(only(1)).vectors.back();
  const Dense resting = my_rows(tabulate(n, 1, [&](int i, int) { return lowest[i] + 0.3 * next[i]; }));
  CHECK_FALSE(check_floor(*store(whole, false), {0.01, 0, resting}).holds);
}

TEST_CASE("a search never says that the floor holds before it has settled") {
  // The lowest eigenvalues of a second-difference matrix are so close that no search tells them apart quickly.
  const PetscInt n = 6000;
  const auto matrix = second_differences(n);
  const auto eigenvalue = [&](int k) { return 2 - 2 * std::cos(k * M_PI / (n + 1)); };
  const bool resting = GENERATE(false, true);
  Dense second(matrix->rows().count(), resting ? 1 : 0);
  for (PetscInt i = 0; resting && i < second.rows(); ++i)
    second(i, 0) = std::sin(2 * M_PI * (matrix->rows().first() + i + 1) / (n + 1));
  int rounds = 0;
  const auto after_450 = [&] { return ++rounds == 450; };
  CHECK_FALSE(check_floor(*matrix, {0.999 * eigenvalue(1), 0, second, 1, after_450}).holds);
  CHECK(rounds == 450);
}

TEST_CASE("the Lanczos search finds one eigenvalue just below the bound, and passes one just above") {
  const int n = 300;
  const double stray = GENERATE(0.0099, 0.0101);
  const auto matrix =
      store(with_spectrum(tabulate(1, n, [&](int, int k) { return k == 0 ? stray : 0.02 * k; })[0]), true);
  const FloorAnswer answer = search_below(*matrix, {.bound = 0.01, .seed = GENERATE(1U, 2U, 3U)});
  CHECK(answer.holds == (stray > 0.01));
  CHECK(answer.suspects.columns() == (answer.holds ? 0 : 1));
  CHECK(answer.failure_probability.value() < 1e-9);
}

TEST_CASE("the sparse factorisation brackets the lowest eigenvalue of a second-difference matrix", "[grid]") {
  const auto stored = second_differences(2500);
  const SymmetricMatrix& matrix = *stored;
  const double lowest = 2 - 2 * std::cos(M_PI / 2501);
  CHECK(check_floor(matrix, {0.99 * lowest, 1e9}).holds);
  CHECK_FALSE(check_floor(matrix, {1.01 * lowest, 1e9}).holds);
  CHECK(check_floor(matrix, {-0.01, 1e9}).method == "Gershgorin");
#if defined(PETSC_HAVE_MUMPS)
  CHECK(check_floor(matrix, {0.99 * lowest, 1e9}).method == "sparse Cholesky");
#endif
}
