#pragma once
// Dense matrices on one rank, over BLAS and LAPACK.

#include <span>
#include <vector>

#include "parallel/entries.hpp"

namespace cosaddle {

/// A column-major matrix that owns its entries, which start at zero.
class Dense {
 public:
  Dense() = default;
  Dense(std::ptrdiff_t rows, std::ptrdiff_t columns) : rows_(rows), columns_(columns), entries_(rows * columns) {}
  explicit Dense(ConstView source);

  std::ptrdiff_t rows() const { return rows_; }
  std::ptrdiff_t columns() const { return columns_; }
  double& operator()(std::ptrdiff_t i, std::ptrdiff_t j) { return entries_[i + j * rows_]; }
  double operator()(std::ptrdiff_t i, std::ptrdiff_t j) const { return entries_[i + j * rows_]; }
  std::span<double> entries() { return entries_; }
  std::span<const double> entries() const { return entries_; }
  View view() { return {entries_.data(), rows_, columns_, rows_}; }
  ConstView view() const { return {entries_.data(), rows_, columns_, rows_}; }
  operator View() { return view(); }
  operator ConstView() const { return view(); }

 private:
  std::ptrdiff_t rows_ = 0;
  std::ptrdiff_t columns_ = 0;
  std::vector<double> entries_;
};

template <class Scalar>
Grid<Scalar> as_column(std::span<Scalar> entries) {
  return {entries.data(), std::ssize(entries), 1, std::ssize(entries)};
}

void copy(ConstView from, View to);
void copy_transposed(ConstView from, View to);
Dense transposed(ConstView matrix);
Dense identity(std::ptrdiff_t size);
double dot(std::span<const double> a, std::span<const double> b);

/// Which operands of a product are transposed.
enum class Form { ab, at_b, a_bt };

/// c ← α a b + β c, in the given form.
void multiply(Form form, double alpha, ConstView a, ConstView b, double beta, View c);
Dense product(Form form, ConstView a, ConstView b);

/// c ← aᵀ b in single precision.
void multiply_transposed(Grid<const float> a, Grid<const float> b, Grid<float> c);

/// aᵀ b for matrices whose rows are split over the ranks. Collective.
Dense inner_products(MPI_Comm comm, ConstView a, ConstView b);

/// Replaces a symmetric matrix by its eigenvectors, and returns the eigenvalues. Largest first.
std::vector<double> diagonalise(View symmetric);

/// Attempts a Cholesky factorisation in place.
bool is_positive_definite(View symmetric);
/// right ← A⁻¹ right, given the factor that is_positive_definite() left of A.
void solve_by_cholesky(ConstView factor, std::span<double> right);

/// Orthonormal columns, min(rows, columns) of them, whose span includes that of `matrix`.
Dense orthonormal_span(ConstView matrix);

/// Given G = AᵀA, a matrix C such that AC is orthonormal. Directions of squared length below `tolerance` are dropped.
Dense orthonormalising_transform(Dense gram, double tolerance);

}  // namespace cosaddle
