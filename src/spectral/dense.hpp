#pragma once
// Dense matrices on one rank, over BLAS and LAPACK.

#include <algorithm>
#include <span>
#include <vector>

#include "parallel/entries.hpp"
#include "parallel/huge_pages.hpp"

namespace cosaddle {

/// to ← from, which may be of another precision.
template <class From, class To>
void convert(Grid<From> from, Grid<To> to) {
  for (std::ptrdiff_t j = 0; j < from.columns; ++j) std::copy_n(from.column(j).data(), from.rows, to.column(j).data());
}

/// A column-major matrix that owns its entries, which start at zero.
template <class Scalar>
class BasicDense {
 public:
  BasicDense() = default;
  BasicDense(std::ptrdiff_t rows, std::ptrdiff_t columns) : rows_(rows), columns_(columns), entries_(rows * columns) {}
  explicit BasicDense(ConstView source) : BasicDense(source.rows, source.columns) { convert(source, view()); }
  explicit BasicDense(ConstSingleView source) : BasicDense(source.rows, source.columns) { convert(source, view()); }
  template <class Other>
  explicit BasicDense(const BasicDense<Other>& source) : BasicDense(source.view()) {}

  std::ptrdiff_t rows() const { return rows_; }
  std::ptrdiff_t columns() const { return columns_; }
  Scalar& operator()(std::ptrdiff_t i, std::ptrdiff_t j) { return entries_[i + j * rows_]; }
  Scalar operator()(std::ptrdiff_t i, std::ptrdiff_t j) const { return entries_[i + j * rows_]; }
  std::span<Scalar> entries() { return entries_; }
  std::span<const Scalar> entries() const { return entries_; }
  Grid<Scalar> view() { return {entries_.data(), rows_, columns_, rows_}; }
  Grid<const Scalar> view() const { return {entries_.data(), rows_, columns_, rows_}; }
  operator Grid<Scalar>() { return view(); }
  operator Grid<const Scalar>() const { return view(); }

 private:
  std::ptrdiff_t rows_ = 0;
  std::ptrdiff_t columns_ = 0;
  LargeVector<Scalar> entries_;
};

using Dense = BasicDense<double>;
using SingleDense = BasicDense<float>;

template <class Scalar>
Grid<Scalar> as_column(std::span<Scalar> entries) {
  return {entries.data(), std::ssize(entries), 1, std::ssize(entries)};
}

inline void copy(ConstView from, View to) { convert(from, to); }
void copy_transposed(ConstView from, View to);
void copy_transposed(ConstSingleView from, SingleView to);
Dense transposed(ConstView matrix);
/// [left | right]
Dense side_by_side(ConstView left, ConstView right);
Dense identity(std::ptrdiff_t size);
double dot(std::span<const double> a, std::span<const double> b);
double dot(std::span<const float> a, std::span<const float> b);

/// Σ |aᵢ|
double sum_of_sizes(std::span<const double> a);

/// Which operands of a product are transposed.
enum class Form { ab, at_b, a_bt };

/// c ← α a b + β c, in the given form.
void multiply(Form form, double alpha, ConstView a, ConstView b, double beta, View c);
void multiply(Form form, float alpha, ConstSingleView a, ConstSingleView b, float beta, SingleView c);
Dense product(Form form, ConstView a, ConstView b);
SingleDense product(Form form, ConstSingleView a, ConstSingleView b);

/// out ← aᵀ x, at a cost that follows the nonzeros of x where those are few.
void multiply_transposed(ConstView a, std::span<const double> x, std::span<double> out);
/// out ← a x, from the lower triangle of a symmetric a, which halves the reading.
void multiply_symmetric(ConstView a, std::span<const double> x, std::span<double> out);
/// The lower triangle of c ← c + α aᵀ a.
void add_gram(double alpha, ConstView a, View c);
/// The same with a aᵀ.
void add_outer_gram(double alpha, ConstView a, View c);

/// aᵀ b for matrices whose rows are split over the ranks. Collective.
Dense inner_products(MPI_Comm comm, ConstView a, ConstView b);
SingleDense inner_products(MPI_Comm comm, ConstSingleView a, ConstSingleView b);

/// Replaces a symmetric matrix by its eigenvectors, and returns the eigenvalues. Largest first.
std::vector<double> diagonalise(View symmetric);

/// Attempts a Cholesky factorisation in place.
bool is_positive_definite(View symmetric);
/// right ← A⁻¹ right, given the factor that is_positive_definite() left of A.
void solve_by_cholesky(ConstView factor, View right);
inline void solve_by_cholesky(ConstView factor, std::span<double> right) {
  solve_by_cholesky(factor, as_column(right));
}

/// Orthonormal columns, min(rows, columns) of them, whose span includes that of `matrix`.
Dense orthonormal_span(ConstView matrix);

/// Given G = AᵀA, a matrix C such that AC is orthonormal. Directions of squared length below `tolerance` are dropped.
Dense orthonormalising_transform(Dense gram, double tolerance);

}  // namespace cosaddle
