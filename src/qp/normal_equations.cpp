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

/// The lower triangle of Σ weight · c cᵀ. BLAS adds the columns c that are long and mostly full, as limits on factors
/// make them, in batches.
class GramSum {
 public:
  explicit GramSum(std::ptrdiff_t size) : sum_(size, size) {}

  void add(std::span<const Coefficient> column, double weight) {
    if (std::ssize(column) < std::max(kShortestDense, sum_.rows() / kSparsestDense)) return add_sparse(column, weight);
    if (batch_.rows() == 0) batch_ = Dense(kBatch, sum_.rows());
    const double root = std::sqrt(weight);
    for (const auto& [row, value] : column) batch_(batched_, row) = root * value;
    ++batched_;
    if (batched_ == kBatch) flush();
  }

  Dense take() {
    if (batched_ > 0) flush();
    return std::move(sum_);
  }

 private:
  static constexpr std::ptrdiff_t kShortestDense = 32;  // A shorter column is added as fast as it is copied.
  static constexpr std::ptrdiff_t kSparsestDense = 4;   // BLAS is about the square of this many times as fast.
  static constexpr std::ptrdiff_t kBatch = 120;         // It stays in the second-level cache.

  void add_sparse(std::span<const Coefficient> column, double weight) {
    for (std::size_t b = 0; b < column.size(); ++b) {
      double* sums = &sum_(0, column[b].row);
      const double multiple = weight * column[b].value;
      for (std::size_t a = b; a < column.size(); ++a) sums[column[a].row] += multiple * column[a].value;
    }
  }

  void flush() {
    add_gram(1, batch_.view().row_range(0, batched_), sum_);
    std::ranges::fill(batch_.entries(), 0);
    batched_ = 0;
  }

  Dense sum_;
  Dense batch_;  // A row for each column.
  std::ptrdiff_t batched_ = 0;
};

}  // namespace

NormalEquations::NormalEquations(const Polytope& polytope, std::vector<double> weights, GiveUp give_up)
    : polytope_(polytope),
      give_up_(std::move(give_up)),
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
    return i >= polytope_.variable_count && weights_[i] == polytope_.inverse_metric[i] ? 1.0 : 0.0;
  });
  std::erase_if(rows, [&](int row) { return slack_free[row] > 0; });
  if (rows.size() <= kMostFactorised) return;
  std::stable_sort(rows.begin(), rows.end(),
                   [&](int a, int b) { return polytope_.row_lengths[a] > polytope_.row_lengths[b]; });
  rows.resize(kLongestRows);
  std::sort(rows.begin(), rows.end());
}

// This rank's part, on the factorised rows. A sum that is cut short is still positive semidefinite.
Dense NormalEquations::scaled_gram() const {
  constexpr std::size_t kColumnsBetweenPolls = 4096;  // A tenth of a second at most.
  const auto size = std::ssize(factorised_rows_);
  std::vector<int> position(diagonal_.size(), -1);
  std::vector<double> scale(size);
  for (int k = 0; k < size; ++k) {
    position[factorised_rows_[k]] = k;
    scale[k] = 1 / std::sqrt(diagonal_[factorised_rows_[k]]);
  }
  GramSum gram(size);
  std::vector<Coefficient> column;
  for (std::size_t i = 0; i < weights_.size(); ++i) {
    if ((i + 1) % kColumnsBetweenPolls == 0 && give_up_ && give_up_()) break;
    if (weights_[i] == 0) continue;
    column.clear();
    for (const auto& [row, value] : polytope_.equations[i]) {
      if (position[row] >= 0) column.push_back({position[row], value * scale[position[row]]});
    }
    gram.add(column, weights_[i]);
  }
  return gram.take();
}

void NormalEquations::factorise() {
  Dense gram = scaled_gram();
  sum_to_root(polytope_.comm(), gram.entries());
  if (!is_root(polytope_.comm())) return;
  // Round-off may exceed the first shift. A matrix with a NaN fails them all, and so does the solver.
  for (double shift = kShift; shift < 1; shift *= 10) {
    factor_ = gram;
    for (std::ptrdiff_t k = 0; k < gram.rows(); ++k) factor_(k, k) = 1 + shift;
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
  constexpr int kMostSteps = 500;        // Both callers refine the result, so it need not be exact.
  constexpr int kStepsBetweenPolls = 4;  // Each poll is one more reduction.
  std::vector<double> direction = precondition(right);
  if (factorised_rows_.size() == right.size()) return direction;

  std::vector<double> solution(right.size());
  std::vector<double> residual(right.begin(), right.end());
  double rho = plain_dot(residual, direction);
  const double last_rho = reduction * reduction * rho;
  for (int step = 0; step < kMostSteps && rho > last_rho; ++step) {
    if ((step + 1) % kStepsBetweenPolls == 0 && give_up_ && any_rank(polytope_.comm(), give_up_())) break;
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
