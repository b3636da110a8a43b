#include "spectral/dense.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "parallel/collective.hpp"
#include "spectral/fortran.hpp"
#include "spectral/vectorised.hpp"

namespace cosaddle {
namespace {

// LAPACK rejects a leading dimension of zero, which a rank without rows would otherwise pass.
template <class Scalar>
int leading(Grid<Scalar> matrix) {
  return to_int(std::max<std::ptrdiff_t>(matrix.stride, 1));
}

void require_success(int info, const char* routine) {
  if (info != 0) throw Error(fmt::format("LAPACK's {} failed (info {})", routine, info));
}

template <class Scalar>
void transpose_into(Grid<const Scalar> from, Grid<Scalar> to) {
  constexpr std::ptrdiff_t kStrip = 16;  // Rows at a time, so that each cache line is used whole.
  for (std::ptrdiff_t first = 0; first < from.rows; first += kStrip) {
    const std::ptrdiff_t last = std::min(from.rows, first + kStrip);
    for (std::ptrdiff_t j = 0; j < from.columns; ++j) {
      for (std::ptrdiff_t i = first; i < last; ++i) to(j, i) = from(i, j);
    }
  }
}

template <class Scalar>
void call_blas(const auto& gemv, const auto& gemm, Form form, Scalar alpha, Grid<const Scalar> a, Grid<const Scalar> b,
               Scalar beta, Grid<Scalar> c) {
  const int m = to_int(c.rows);
  const int n = to_int(c.columns);
  const int k = to_int(form == Form::at_b ? a.rows : a.columns);
  if (m == 0 || n == 0) return;
  if (k == 0) {
    for (int j = 0; j < n; ++j) {
      for (Scalar& entry : c.column(j)) entry = beta == 0 ? 0 : beta * entry;
    }
    return;
  }
  const int lda = leading(a);
  const int ldb = leading(b);
  const int ldc = leading(c);
  const char* first = form == Form::at_b ? "T" : "N";
  if (n == 1 && form != Form::a_bt) {
    const int rows = to_int(a.rows);
    const int columns = to_int(a.columns);
    const int one = 1;
    gemv(first, &rows, &columns, &alpha, a.data, &lda, b.data, &one, &beta, c.data, &one, 1);
  } else {
    gemm(first, form == Form::a_bt ? "T" : "N", &m, &n, &k, &alpha, a.data, &lda, b.data, &ldb, &beta, c.data, &ldc, 1,
         1);
  }
  check(PetscLogFlops(2.0 * m * n * k));
}

template <class Scalar>
BasicDense<Scalar> new_product(Form form, Grid<const Scalar> a, Grid<const Scalar> b) {
  BasicDense<Scalar> result(form == Form::at_b ? a.columns : a.rows, form == Form::a_bt ? b.rows : b.columns);
  multiply(form, 1, a, b, 0, result);
  return result;
}

template <class Scalar>
BasicDense<Scalar> summed(MPI_Comm comm, BasicDense<Scalar> mine) {
  sum_all(comm, mine.entries());
  return mine;
}

}  // namespace

void copy_transposed(ConstView from, View to) { transpose_into(from, to); }
void copy_transposed(ConstSingleView from, SingleView to) { transpose_into(from, to); }

Dense side_by_side(ConstView left, ConstView right) {
  Dense result(left.rows, left.columns + right.columns);
  copy(left, result);
  copy(right, result.view().column_range(left.columns, right.columns));
  return result;
}

Dense transposed(ConstView matrix) {
  Dense result(matrix.columns, matrix.rows);
  copy_transposed(matrix, result);
  return result;
}

Dense identity(std::ptrdiff_t size) {
  Dense result(size, size);
  for (std::ptrdiff_t i = 0; i < size; ++i) result(i, i) = 1;
  return result;
}

double dot(std::span<const double> a, std::span<const double> b) {
  constexpr std::size_t kMostAtOnce = std::size_t{1} << 30;
  const int one = 1;
  double total = 0;
  for (std::size_t done = 0; done < a.size(); done += kMostAtOnce) {
    const auto count = static_cast<int>(std::min(kMostAtOnce, a.size() - done));
    total += ddot_(&count, a.data() + done, &one, b.data() + done, &one);
  }
  return total;
}

// BLAS libraries disagree on how a float is returned, so this is a product of matrices.
double dot(std::span<const float> a, std::span<const float> b) {
  return product(Form::at_b, as_column(a), as_column(b))(0, 0);
}

void multiply(Form form, double alpha, ConstView a, ConstView b, double beta, View c) {
  call_blas(dgemv_, dgemm_, form, alpha, a, b, beta, c);
}

void multiply(Form form, float alpha, ConstSingleView a, ConstSingleView b, float beta, SingleView c) {
  call_blas(sgemv_, sgemm_, form, alpha, a, b, beta, c);
}

COSADDLE_VECTORISED double sum_of_sizes(std::span<const double> a) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (std::size_t i = 0; i < a.size(); ++i) sum += std::abs(a[i]);
  return sum;
}

void multiply_symmetric(ConstView a, std::span<const double> x, std::span<double> out) {
  const int n = to_int(a.rows);
  const int lda = leading(a);
  const int step = 1;
  const double one = 1;
  const double zero = 0;
  dsymv_("L", &n, &one, a.data, &lda, x.data(), &step, &zero, out.data(), &step, 1);
  check(PetscLogFlops(2.0 * n * n));
}

void multiply_transposed(ConstView a, std::span<const double> x, std::span<double> out) {
  constexpr std::ptrdiff_t kRowsInLine = 16;  // With fewer nonzeros than one in so many, most cache lines are spared.
  std::vector<std::ptrdiff_t> nonzeros;
  for (std::ptrdiff_t i = 0; i < a.rows && kRowsInLine * std::ssize(nonzeros) <= a.rows; ++i) {
    if (x[i] != 0) nonzeros.push_back(i);
  }
  if (kRowsInLine * std::ssize(nonzeros) > a.rows) return multiply(Form::at_b, 1, a, as_column(x), 0, as_column(out));
  for (std::ptrdiff_t j = 0; j < a.columns; ++j) {
    double sum = 0;
    for (const std::ptrdiff_t i : nonzeros) sum += a(i, j) * x[i];
    out[j] = sum;
  }
}

namespace {

void rank_update(bool transposes, double alpha, ConstView a, View c) {
  if (a.rows == 0 || a.columns == 0) return;
  const int n = to_int(transposes ? a.columns : a.rows);
  const int k = to_int(transposes ? a.rows : a.columns);
  const int lda = to_int(a.stride);
  const int ldc = to_int(c.stride);
  const double one = 1;
  dsyrk_("L", transposes ? "T" : "N", &n, &k, &alpha, a.data, &lda, &one, c.data, &ldc, 1, 1);
}

}  // namespace

void add_gram(double alpha, ConstView a, View c) { rank_update(true, alpha, a, c); }
void add_outer_gram(double alpha, ConstView a, View c) { rank_update(false, alpha, a, c); }

Dense product(Form form, ConstView a, ConstView b) { return new_product(form, a, b); }
SingleDense product(Form form, ConstSingleView a, ConstSingleView b) { return new_product(form, a, b); }

Dense inner_products(MPI_Comm comm, ConstView a, ConstView b) { return summed(comm, product(Form::at_b, a, b)); }
SingleDense inner_products(MPI_Comm comm, ConstSingleView a, ConstSingleView b) {
  return summed(comm, product(Form::at_b, a, b));
}

std::vector<double> diagonalise(View symmetric) {
  const int n = to_int(symmetric.rows);
  const int lda = leading(symmetric);
  std::vector<double> values(n);
  if (n == 0) return values;
  // The documented minimum, plus room for the blocked reduction to tridiagonal form.
  const int room = to_int(1 + 70 * std::int64_t{n} + 2 * std::int64_t{n} * n);
  const int integer_room = 3 + 5 * n;
  std::vector<double> work(room);
  std::vector<int> integer_work(integer_room);
  int info = 0;
  dsyevd_("V", "L", &n, symmetric.data, &lda, values.data(), work.data(), &room, integer_work.data(), &integer_room,
          &info, 1, 1);
  require_success(info, "dsyevd");
  std::reverse(values.begin(), values.end());
  for (int j = 0; j < n / 2; ++j) {
    const auto column = symmetric.column(j);
    std::swap_ranges(column.begin(), column.end(), symmetric.column(n - 1 - j).begin());
  }
  return values;
}

bool is_positive_definite(View symmetric) {
  const int n = to_int(symmetric.rows);
  const int lda = leading(symmetric);
  int info = 0;
  dpotrf_("L", &n, symmetric.data, &lda, &info, 1);
  require_success(std::min(info, 0), "dpotrf");
  return info == 0;
}

void solve_by_cholesky(ConstView factor, View right) {
  const int n = to_int(factor.rows);
  const int lda = leading(factor);
  const int ldb = leading(right);
  const int count = to_int(right.columns);
  int info = 0;
  dpotrs_("L", &n, &count, factor.data, &lda, right.data, &ldb, &info, 1);
  require_success(info, "dpotrs");
}

Dense orthonormal_span(ConstView matrix) {
  Dense result(matrix);
  const int m = to_int(matrix.rows);
  const int n = to_int(matrix.columns);
  const int k = std::min(m, n);
  if (k == 0) return {m, 0};
  const int room = 64 * n;
  std::vector<double> reflectors(k);
  std::vector<double> work(room);
  int info = 0;
  dgeqrf_(&m, &n, result.entries().data(), &m, reflectors.data(), work.data(), &room, &info);
  require_success(info, "dgeqrf");
  dorgqr_(&m, &k, &k, result.entries().data(), &m, reflectors.data(), work.data(), &room, &info);
  require_success(info, "dorgqr");
  return Dense(result.view().column_range(0, k));
}

Dense orthonormalising_transform(Dense gram, double tolerance) {
  const int n = to_int(gram.rows());
  // dpstrf accepts its first pivot whatever the tolerance.
  double largest = 0;
  for (int i = 0; i < n; ++i) largest = std::max(largest, gram(i, i));
  if (largest <= tolerance) return {n, 0};

  // PᵀGP = RᵀR, so C = P R⁻¹.
  std::vector<int> pivots(n);
  std::vector<double> work(2 * gram.rows());
  int rank = 0;
  int info = 0;
  dpstrf_("U", &n, gram.entries().data(), &n, pivots.data(), &rank, &tolerance, work.data(), &info, 1);
  require_success(std::min(info, 0), "dpstrf");
  dtrtri_("U", "N", &rank, gram.entries().data(), &n, &info, 1, 1);
  require_success(info, "dtrtri");
  Dense transform(n, rank);
  for (int j = 0; j < rank; ++j) {
    for (int i = 0; i <= j; ++i) transform(pivots[i] - 1, j) = gram(i, j);
  }
  return transform;
}

}  // namespace cosaddle
