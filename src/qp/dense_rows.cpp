#include "qp/dense_rows.hpp"

#include <algorithm>
#include <cmath>

#include "parallel/collective.hpp"

namespace cosaddle::qp {

DenseRows::DenseRows(const Columns& columns)
    : slacks_(Partition::even(columns.comm(), to_int(static_cast<std::int64_t>(columns.row_count())))) {
  agree(columns.comm(), [&] { matrix_ = Dense(slacks_.size(), static_cast<std::ptrdiff_t>(columns.count())); });
  for (std::ptrdiff_t i = 0; i < matrix_.columns(); ++i) {
    for (const auto& [row, value] : columns[i]) matrix_(row, i) = value;
  }
}

std::vector<double> DenseRows::multiply(std::span<const double> z) const {
  std::vector<double> values(matrix_.rows());
  cosaddle::multiply(Form::ab, 1, matrix_, as_column(z.first(matrix_.columns())), 0, as_column(std::span(values)));
  for (PetscInt k = 0; k < slacks_.count(); ++k) values[slacks_.first() + k] -= z[matrix_.columns() + k];
  sum_all(slacks_.comm(), values);
  return values;
}

std::vector<double> DenseRows::multiply_transposed(std::span<const double> y) const {
  std::vector<double> pull(matrix_.columns());
  cosaddle::multiply(Form::at_b, 1, matrix_, as_column(y), 0, as_column(std::span(pull)));
  for (PetscInt k = 0; k < slacks_.count(); ++k) pull.push_back(-y[slacks_.first() + k]);
  return pull;
}

Dense DenseRows::local_gram(std::span<const double> weights) const {
  constexpr std::ptrdiff_t kBatch = 256;  // Scaled columns at a time: enough for dsyrk's peak rate.
  Dense gram(matrix_.rows(), matrix_.rows());
  Dense batch(matrix_.rows(), kBatch);
  for (std::ptrdiff_t first = 0; first < matrix_.columns(); first += kBatch) {
    const std::ptrdiff_t count = std::min(kBatch, matrix_.columns() - first);
    for (std::ptrdiff_t k = 0; k < count; ++k) {
      const double root = std::sqrt(weights[first + k]);
      std::ranges::transform(matrix_.view().column(first + k), batch.view().column(k).begin(),
                             [root](double entry) { return root * entry; });
    }
    add_outer_gram(1, batch.view().column_range(0, count), gram);
  }
  for (PetscInt k = 0; k < slacks_.count(); ++k)
    gram(slacks_.first() + k, slacks_.first() + k) += weights[matrix_.columns() + k];
  return gram;
}

bool DenseRows::factorise(std::span<const double> weights) {
  constexpr double kFirstShift = 1e-13;  // Of the diagonal. It makes dependent rows solvable.
  Dense gram = local_gram(weights);
  sum_to_root(slacks_.comm(), gram.entries());
  bool is_done = false;
  for (double shift = kFirstShift; is_root(slacks_.comm()) && !is_done && shift < 1; shift *= 100) {
    factor_ = gram;
    for (std::ptrdiff_t j = 0; j < gram.rows(); ++j) factor_(j, j) = gram(j, j) != 0 ? (1 + shift) * gram(j, j) : 1;
    is_done = is_positive_definite(factor_);
  }
  return any_rank(slacks_.comm(), is_done);
}

// Rank 0 solves, since processors may round differently.
void DenseRows::solve(std::span<double> right) const {
  if (is_root(slacks_.comm())) solve_by_cholesky(factor_, right);
  broadcast_bytes(slacks_.comm(), std::as_writable_bytes(right));
}

}  // namespace cosaddle::qp
