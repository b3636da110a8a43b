#include "models/risk/covariance.hpp"

#include <algorithm>

#include "parallel/exchange.hpp"
#include "parallel/shell.hpp"

namespace cosaddle {

void Covariance::multiply(std::span<const double> x, std::span<double> out, std::span<double> sums) const {
  std::vector<double> scaled(x.size());
  for (std::size_t i = 0; i < x.size(); ++i) scaled[i] = spread[i] * x[i];
  if (theta) {
    theta->multiply_vector(scaled, out);
  } else {
    std::copy(scaled.begin(), scaled.end(), out.begin());
  }
  for (std::size_t i = 0; i < x.size(); ++i) out[i] = spread[i] * ((1 - shrinkage) * out[i] + shrinkage * scaled[i]);

  std::vector<double> reduced(sums.begin(), sums.end());
  reduced.resize(sums.size() + loadings.columns());
  const View exposures = as_column(std::span(reduced).subspan(sums.size()));  // Lᵀx
  cosaddle::multiply(Form::at_b, 1, loadings, as_column(x), 0, exposures);
  sum_all(rows.comm(), reduced);
  std::copy_n(reduced.begin(), sums.size(), sums.begin());
  cosaddle::multiply(Form::ab, 1, loadings, exposures, 1, as_column(out));
}

std::vector<double> Covariance::variances() const {
  std::vector<double> result(rows.count());
  for (PetscInt i = 0; i < rows.count(); ++i) {
    const double learned = theta ? theta->values()[theta->diagonal_positions()[i]] : 1;
    result[i] = spread[i] * spread[i] * ((1 - shrinkage) * learned + shrinkage);
    for (std::ptrdiff_t k = 0; k < loadings.columns(); ++k) result[i] += loadings(i, k) * loadings(i, k);
  }
  return result;
}

void Covariance::scale_assets(std::span<const double> d) {
  for (PetscInt i = 0; i < rows.count(); ++i) {
    spread[i] *= d[i];
    for (std::ptrdiff_t k = 0; k < loadings.columns(); ++k) loadings(i, k) *= d[i];
  }
}

Matrix as_operator(const std::shared_ptr<const Covariance>& covariance) {
  const Covariance* sigma = covariance.get();
  const auto multiply = [sigma](std::span<const double> x, std::span<double> out) { sigma->multiply(x, out); };
  const auto diagonal = [sigma](std::span<double> out) {
    const std::vector<double> variances = sigma->variances();
    std::copy(variances.begin(), variances.end(), out.begin());
  };
  return make_shell(sigma->rows, {multiply, diagonal, covariance});
}

const Covariance& covariance_of(Mat sigma) {
  return *std::any_cast<const std::shared_ptr<const Covariance>&>(shell_context(sigma));
}

CovarianceRows::CovarianceRows(const Covariance& covariance)
    : covariance_(covariance),
      read_theta_(covariance.theta ? covariance.theta->row_reader() : nullptr),
      all_loadings_(covariance.loadings.columns(), covariance.rows.size()),
      all_spreads_(covariance.rows.size()) {
  const Dense mine = transposed(covariance.loadings);
  gather_rows(covariance.rows, mine.entries().data(), mine.rows(), all_loadings_.entries().data());
  gather_rows(covariance.rows, covariance.spread.data(), 1, all_spreads_.data());
}

void CovarianceRows::lower_row(PetscInt local_row, RowEntries& entries) const {
  const PetscInt row = covariance_.rows.first() + local_row;
  entries.assign(1, {row, 1.0});
  if (read_theta_) read_theta_(local_row, entries);
  const double shrinkage = covariance_.shrinkage;
  for (auto& [column, value] : entries)
    value = ((1 - shrinkage) * value + (column == row ? shrinkage : 0)) * (all_spreads_[row] * all_spreads_[column]);
  std::erase_if(entries, [&](const auto& entry) { return entry.first > row || entry.second == 0; });
  std::sort(entries.begin(), entries.end());
  if (all_loadings_.rows() == 0) return;

  const ConstView loadings = all_loadings_.view();
  Dense whole = product(Form::at_b, loadings.column_range(0, row + 1), loadings.column_range(row, 1));
  for (const auto& [column, value] : entries) whole(column, 0) += value;
  entries.clear();
  for (PetscInt column = 0; column <= row; ++column) {
    if (whole(column, 0) != 0) entries.emplace_back(column, whole(column, 0));
  }
}

}  // namespace cosaddle
