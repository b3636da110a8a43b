// With Wₚ = 1/Θₚ, a hinge has the mass Mₕ = Cₕ + Σ Wₚ and the mean piece āₕ = Σ Wₚ aₚ / Mₕ. Eliminating q and u leaves
//   Q + D + Σₕ (Cₕ āₕ āₕᵀ + Σₚ Wₚ (aₚ − āₕ)(aₚ − āₕ)ᵀ) + Σⱼ Aⱼ′ᵀ Aⱼ′ / Φⱼ′,
// where a row that sums hinges with the coefficient γ has become  A′ = A + γ Σ āₕ  and  Φ′ = Φ + γ² Σ 1/Mₕ.
#include <algorithm>
#include <cmath>

#include "parallel/collective.hpp"
#include "qp/hinge/newton_system.hpp"

namespace cosaddle::qp::hinge {
namespace {

class SystemInVariables final : public NewtonSystem {
 public:
  explicit SystemInVariables(const Program& program) : program_(program), cholesky_(program.matrix.comm) {}

  bool factorise(Blocks diagonals, const std::vector<Row>& rows) override {
    diagonals_ = std::move(diagonals);
    weights_ = diagonals_.pieces;
    for (double& weight : weights_) weight = 1 / weight;
    masses_ = diagonals_.hinges;
    for_each_piece([&](std::size_t h, std::size_t p) { masses_[h] += weights_[p]; });
    rows_ = rows;
    for (std::size_t j = 0; j < rows_.size(); ++j) {
      if (rows_[j].sum) eliminate_hinges(rows_[j], diagonals_.rows[j]);
    }
    const PieceMatrix& matrix = program_.matrix;
    Dense by_column = program_.curvature.summand;
    if (by_column.rows() == 0) by_column = Dense(matrix.columns, matrix.columns);
    add_own_hinges(by_column);
    sum_to_root(matrix.comm, by_column.entries());
    return cholesky_.factorise(is_root(matrix.comm) ? assemble(by_column) : Dense());
  }

  Blocks solve(const Blocks& right) const override {
    // u, as it would be with v and y at zero.
    Blocks step{.variables = right.variables, .hinges = right.hinges, .pieces = right.pieces};
    Values& u = step.hinges;
    for_each_piece([&](std::size_t h, std::size_t p) { u[h] -= weights_[p] * right.pieces[p]; });
    for (std::size_t h = 0; h < u.size(); ++h) u[h] /= masses_[h];

    for_each_piece([&](std::size_t h, std::size_t p) { step.pieces[p] = weights_[p] * (u[h] + right.pieces[p]); });
    program_.add_by_variable(program_.matrix.multiply_transposed(step.pieces), step.variables);
    for (std::size_t j = 0; j < rows_.size(); ++j) {
      step.rows.push_back(right.rows[j] - program_.hinge_part(rows_[j], u));
      rows_[j].add_to(step.variables, step.rows[j] / diagonals_.rows[j]);
    }
    cholesky_.solve(step.variables);

    for (std::size_t j = 0; j < rows_.size(); ++j) {
      step.rows[j] = (rows_[j].times(step.variables) - step.rows[j]) / diagonals_.rows[j];
      if (!rows_[j].sum) continue;
      const HingeSum& sum = program_.sums[*rows_[j].sum];
      for (std::size_t h = sum.first; h < sum.end; ++h) u[h] -= rows_[j].per_hinge * step.rows[j] / masses_[h];
    }
    const Values moves = program_.matrix.multiply(program_.by_column(step.variables));
    for_each_piece([&](std::size_t h, std::size_t p) { u[h] += weights_[p] * moves[p] / masses_[h]; });
    for_each_piece(
        [&](std::size_t h, std::size_t p) { step.pieces[p] = weights_[p] * (moves[p] - u[h] - right.pieces[p]); });
    return step;
  }

 private:
  template <class Use>
  void for_each_piece(const Use& use) const {
    for (std::size_t h = 0; h < program_.hinge_count(); ++h) {
      for (std::size_t p = program_.starts[h]; p < program_.starts[h + 1]; ++p) use(h, p);
    }
  }

  // Makes them A′ and Φ′.
  void eliminate_hinges(Row& row, double& diagonal) const {
    const HingeSum& sum = program_.sums[*row.sum];
    Values shares(weights_.size());
    for (std::size_t h = sum.first; h < sum.end; ++h) {
      diagonal += row.per_hinge * row.per_hinge / masses_[h];
      for (std::size_t p = program_.starts[h]; p < program_.starts[h + 1]; ++p)
        shares[p] = row.per_hinge * weights_[p] / masses_[h];
    }
    Values dense(program_.linear.size());
    row.add_to(dense, 1);
    program_.add_by_variable(program_.matrix.multiply_transposed(shares), dense);
    row.entries.resize(dense.size());
    for (std::size_t k = 0; k < dense.size(); ++k) row.entries[k] = {k, dense[k]};
  }

  // A hinge's term is a weighted scatter matrix. Welford's recurrence gives it as one outer product for each piece,
  // with no cancellation.
  void add_own_hinges(View lower_triangle) const {
    constexpr std::ptrdiff_t kBatch = 256;  // Pieces: enough for dsyrk's full speed, and they stay in the cache.
    const PieceMatrix& matrix = program_.matrix;
    const std::vector<std::size_t>& starts = program_.starts;
    Dense batch(matrix.columns, std::min(kBatch, matrix.block.columns()));
    Values mean(matrix.columns);
    double mass = 0;
    std::size_t h = std::ranges::lower_bound(starts, static_cast<std::size_t>(matrix.first_piece)) - starts.begin();
    for (std::ptrdiff_t own = 0; own < matrix.block.columns(); ++own) {
      const std::size_t p = matrix.first_piece + own;
      h += p == starts[h + 1] ? 1 : 0;
      if (p == starts[h]) mass = diagonals_.hinges[h];
      const double share = weights_[p] / (mass + weights_[p]);
      const double root = std::sqrt(mass * share);
      mass += weights_[p];
      const auto piece = matrix.block.view().column(own);
      const auto out = batch.view().column(own % kBatch);
      if (starts[h + 1] == starts[h] + 1) {
        for (std::size_t i = 0; i < out.size(); ++i) out[i] = root * piece[i];
      } else {
        if (p == starts[h]) std::ranges::fill(mean, 0);
        for (std::size_t i = 0; i < out.size(); ++i) {
          out[i] = root * (piece[i] - mean[i]);
          mean[i] += share * (piece[i] - mean[i]);
        }
      }
      if ((own + 1) % kBatch == 0 || own + 1 == matrix.block.columns())
        add_outer_gram(1, batch.view().column_range(0, own % kBatch + 1), lower_triangle);
    }
  }

  Dense assemble(const Dense& by_column) const {
    const std::vector<std::ptrdiff_t>& column_of = program_.column_of;
    const std::ptrdiff_t count = std::ssize(column_of);
    Dense normal(count, count);
    for (std::ptrdiff_t b = 0; b < count; ++b) {
      for (std::ptrdiff_t a = b; a < count; ++a) {
        const auto [low, high] = std::minmax(column_of[a], column_of[b]);
        if (low != Program::kNoColumn) normal(a, b) = by_column(high, low);
      }
      normal(b, b) += diagonals_.variables[b];
    }
    for (std::size_t j = 0; j < rows_.size(); ++j) {
      const std::span<const RowEntry> entries = rows_[j].entries;
      for (std::size_t first = 0; first < entries.size(); ++first) {
        const double factor = entries[first].value / diagonals_.rows[j];
        const auto column = normal.view().column(static_cast<std::ptrdiff_t>(entries[first].variable));
        for (const auto& [variable, value] : entries.subspan(first)) column[variable] += factor * value;
      }
    }
    return normal;
  }

  const Program& program_;
  Blocks diagonals_;
  Values weights_;  // W
  Values masses_;   // M
  std::vector<Row> rows_;
  RootCholesky cholesky_;
};

}  // namespace

std::unique_ptr<NewtonSystem> system_in_variables(const Program& program) {
  return std::make_unique<SystemInVariables>(program);
}

}  // namespace cosaddle::qp::hinge
