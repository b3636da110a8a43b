#include "qp/normal_equations.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "parallel/collective.hpp"

namespace cosaddle::qp {
namespace {

constexpr std::size_t kMostFactorised = 512;  // 2 MB, and about two milliseconds.
constexpr std::size_t kLongestRows = 32;      // When the rows that bind are more than that.
constexpr double kShift = 1e-14;              // Of the diagonal. It makes dependent rows solvable.

// BLAS may round differently on different processors, and every rank must take the same branch.
double plain_dot(std::span<const double> a, std::span<const double> b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

}  // namespace

NormalEquations::NormalEquations(const Polytope& polytope, std::vector<double> weights)
    : polytope_(polytope),
      weights_(std::move(weights)),
      diagonal_(polytope.equations.row_sums([&](std::size_t i, double a) { return a * a * weights_[i]; })) {
  std::replace(diagonal_.begin(), diagonal_.end(), 0.0, 1.0);
  choose_factorised_rows();
  factorise();
}

// A row whose slack is free is nearly diagonal already. Of the others, the long ones couple the most rows.
void NormalEquations::choose_factorised_rows() {
  std::vector<int>& rows = factorised_rows_;
  rows.resize(diagonal_.size());
  std::iota(rows.begin(), rows.end(), 0);
  if (rows.size() <= kMostFactorised) return;
  const std::vector<double> slack_free = polytope_.equations.row_sums([&](std::size_t i, double) {
    return i >= polytope_.variable_count && weights_[i] == polytope_.mobility[i] ? 1.0 : 0.0;
  });
  std::erase_if(rows, [&](int row) { return slack_free[row] > 0; });
  if (rows.size() <= kMostFactorised) return;
  std::stable_sort(rows.begin(), rows.end(),
                   [&](int a, int b) { return polytope_.row_lengths[a] > polytope_.row_lengths[b]; });
  rows.resize(kLongestRows);
  std::sort(rows.begin(), rows.end());
}

void NormalEquations::factorise() {
  const auto size = std::ssize(factorised_rows_);
  std::vector<int> position(diagonal_.size(), -1);
  std::vector<double> scale(size);
  for (int k = 0; k < size; ++k) {
    position[factorised_rows_[k]] = k;
    scale[k] = 1 / std::sqrt(diagonal_[factorised_rows_[k]]);
  }
  // The lower triangle, a column of E at a time.
  Dense gram(size, size);
  std::vector<Coefficient> column;
  for (std::size_t i = 0; i < weights_.size(); ++i) {
    if (weights_[i] == 0) continue;
    column.clear();
    for (const auto& [row, value] : polytope_.equations[i]) {
      if (position[row] >= 0) column.push_back({position[row], value * scale[position[row]]});
    }
    for (std::size_t b = 0; b < column.size(); ++b) {
      double* sums = &gram(0, column[b].row);
      const double multiple = weights_[i] * column[b].value;
      for (std::size_t a = b; a < column.size(); ++a) sums[column[a].row] += multiple * column[a].value;
    }
  }
  sum_to_root(polytope_.comm(), gram.entries());
  if (!is_root(polytope_.comm())) return;
  // Round-off may exceed the first shift. A matrix with a NaN fails them all, and so does the solver.
  for (double shift = kShift; shift < 1; shift *= 10) {
    factor_ = gram;
    for (int k = 0; k < size; ++k) factor_(k, k) = 1 + shift;
    if (is_positive_definite(factor_)) return;
  }
}

std::vector<double> NormalEquations::multiply(std::span<const double> v) const {
  std::vector<double> moved(weights_.size());
  for (std::size_t i = 0; i < moved.size(); ++i) {
    if (weights_[i] != 0) moved[i] = weights_[i] * polytope_.equations.transposed_entry(i, v);
  }
  std::vector<double> image = polytope_.equations.multiply(moved);
  for (std::size_t j = 0; j < image.size(); ++j) image[j] += kShift * diagonal_[j] * v[j];
  return image;
}

std::vector<double> NormalEquations::precondition(std::span<const double> right) const {
  std::vector<double> block;
  block.reserve(factorised_rows_.size());
  for (const int row : factorised_rows_) block.push_back(right[row] / std::sqrt(diagonal_[row]));
  if (is_root(polytope_.comm())) solve_by_cholesky(factor_, block);
  broadcast_bytes(polytope_.comm(), std::as_writable_bytes(std::span(block)));

  std::vector<double> result(right.size());
  for (std::size_t j = 0; j < result.size(); ++j) result[j] = right[j] / diagonal_[j];
  for (std::size_t k = 0; k < block.size(); ++k)
    result[factorised_rows_[k]] = block[k] / std::sqrt(diagonal_[factorised_rows_[k]]);
  return result;
}

std::vector<double> NormalEquations::solve(std::span<const double> right, double reduction) const {
  constexpr int kMostSteps = 500;  // Both callers refine the result, so it need not be exact.
  std::vector<double> direction = precondition(right);
  if (factorised_rows_.size() == right.size()) return direction;

  std::vector<double> solution(right.size());
  std::vector<double> residual(right.begin(), right.end());
  double rho = plain_dot(residual, direction);
  const double last_rho = reduction * reduction * rho;
  for (int step = 0; step < kMostSteps && rho > last_rho; ++step) {
    // v += α p and r −= α S p, with α = ρ / pᵀSp
    const std::vector<double> image = multiply(direction);
    const double alpha = rho / plain_dot(direction, image);
    for (std::size_t j = 0; j < solution.size(); ++j) {
      solution[j] += alpha * direction[j];
      residual[j] -= alpha * image[j];
    }
    // p = P⁻¹r + β p, with β = ρ / ρ_previous
    const std::vector<double> preconditioned = precondition(residual);
    const double previous_rho = std::exchange(rho, plain_dot(residual, preconditioned));
    for (std::size_t j = 0; j < solution.size(); ++j)
      direction[j] = preconditioned[j] + rho / previous_rho * direction[j];
  }
  return solution;
}

}  // namespace cosaddle::qp
