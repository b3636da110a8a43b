#include "models/risk/covariance.hpp"

#include <algorithm>
#include <cmath>

#include "parallel/exchange.hpp"
#include "parallel/shell.hpp"

namespace cosaddle {

void Covariance::multiply_specific(std::span<const double> x, std::span<double> out) const {
  if (!theta) {
    for (std::size_t i = 0; i < x.size(); ++i) out[i] = volatilities[i] * volatilities[i] * x[i];
    return;
  }
  std::vector<double> scaled(x.begin(), x.end());
  if (links) links->multiply_transposed(scaled);
  for (std::size_t i = 0; i < x.size(); ++i) scaled[i] *= volatilities[i];
  theta->multiply_vector(scaled, out);
  for (std::size_t i = 0; i < x.size(); ++i)
    out[i] = volatilities[i] * ((1 - shrinkage) * out[i] + shrunk_diagonal(i) * scaled[i]);
  if (links) links->multiply(out);
}

void Covariance::multiply(std::span<const double> x, std::span<double> out, std::span<double> sums) const {
  multiply_specific(x, out);
  std::vector<double> reduced(sums.begin(), sums.end());
  reduced.resize(sums.size() + loadings.columns());
  const std::span<double> exposures = std::span(reduced).subspan(sums.size());  // Lᵀx
  multiply_transposed(loadings, x, exposures);
  sum_all(rows.comm(), reduced);
  std::copy_n(reduced.begin(), sums.size(), sums.begin());
  cosaddle::multiply(Form::ab, 1, loadings, as_column(exposures), 1, as_column(out));
}

std::vector<double> Covariance::specific_variances() const {
  std::vector<double> result(rows.count());
  for (PetscInt i = 0; i < rows.count(); ++i) {
    const double learned = theta ? theta->values()[theta->diagonal_positions()[i]] : 1;
    result[i] = volatilities[i] * volatilities[i] * ((1 - shrinkage) * learned + shrunk_diagonal(i));
    if (links) result[i] += links->inherited_variances()[i];
  }
  return result;
}

std::vector<double> Covariance::variances() const {
  if (final_variances) return *final_variances;
  std::vector<double> result = specific_variances();
  for (std::ptrdiff_t k = 0; k < loadings.columns(); ++k) {
    for (PetscInt i = 0; i < rows.count(); ++i) result[i] += loadings(i, k) * loadings(i, k);
  }
  return result;
}

// A Θ with nothing off its diagonal is folded into s, which makes the model one that qp/ has a faster way for.
void Covariance::finalise() {
  if (theta && !any_rank(rows.comm(), theta->off_diagonal_nonzeros() > 0)) {
    volatilities = specific_variances();
    for (double& entry : volatilities) entry = std::sqrt(std::max(entry, 0.0));
    theta.reset();
    shrinkage = 0;
  }
  final_variances = variances();
}

void Covariance::scale_assets(std::span<const double> d) {
  for (PetscInt i = 0; i < rows.count(); ++i) {
    volatilities[i] *= d[i];
    for (std::ptrdiff_t k = 0; k < loadings.columns(); ++k) loadings(i, k) *= d[i];
  }
}

void Covariance::link(const std::vector<Link>& its_links) {
  links = std::make_shared<LinkMap>(rows, its_links, specific_variances());
  for (std::ptrdiff_t k = 0; k < loadings.columns(); ++k) links->multiply(loadings.view().column(k));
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

const Covariance& covariance_of(Mat sigma) { return *find_covariance(sigma); }

std::shared_ptr<const Covariance> find_covariance(Mat matrix) {
  const auto* found = std::any_cast<std::shared_ptr<const Covariance>>(shell_context(matrix));
  return found != nullptr ? *found : nullptr;
}

CovarianceRows::CovarianceRows(const Covariance& covariance, Part part)
    : covariance_(covariance),
      read_theta_(covariance.theta ? covariance.theta->row_reader() : nullptr),
      all_loadings_(part == Part::whole ? covariance.loadings.columns() : 0, covariance.rows.size()),
      all_volatilities_(covariance.rows.size()) {
  const Dense mine = transposed(covariance.loadings.view().column_range(0, all_loadings_.rows()));
  gather_rows(covariance.rows, mine.entries().data(), mine.rows(), all_loadings_.entries().data());
  gather_rows(covariance.rows, covariance.volatilities.data(), 1, all_volatilities_.data());
}

void CovarianceRows::specific_row(PetscInt local_row, RowEntries& entries) const {
  const PetscInt row = covariance_.rows.first() + local_row;
  entries.assign(1, {row, 1.0});
  if (read_theta_) read_theta_(local_row, entries);
  for (auto& [column, value] : entries)
    value = ((1 - covariance_.shrinkage) * value + (column == row ? covariance_.shrunk_diagonal(local_row) : 0)) *
            (all_volatilities_[row] * all_volatilities_[column]);
  std::erase_if(entries, [](const auto& entry) { return entry.second == 0; });
}

void CovarianceRows::lower_row(PetscInt local_row, RowEntries& entries) const {
  const PetscInt row = covariance_.rows.first() + local_row;
  specific_row(local_row, entries);
  std::erase_if(entries, [&](const auto& entry) { return entry.first > row; });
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
