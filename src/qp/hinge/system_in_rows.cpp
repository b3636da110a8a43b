// Eliminating v and u leaves, for q and y,
//   [B; A] D⁻¹ [B; A]ᵀ + [−E; Γ] C⁻¹ [−E; Γ]ᵀ + diag(Θ, Φ).
// Only Q's diagonal fits into that, as a part of D. Projected conjugate gradients supply the rest of Q, with that
// system as their constraint preconditioner.
#include <cmath>
#include <numeric>

#include "parallel/collective.hpp"
#include "qp/hinge/newton_system.hpp"

namespace cosaddle::qp::hinge {
namespace {

// Unlike BLAS's, it has the same digits on every processor.
double inner(const Values& a, const Values& b) { return std::inner_product(a.begin(), a.end(), b.begin(), 0.0); }

// to ← keep · to + factor · from
void combine(Values& to, double keep, double factor, const Values& from) {
  for (std::size_t i = 0; i < to.size(); ++i) to[i] = keep * to[i] + factor * from[i];
}

void combine(Blocks& to, double keep, double factor, const Blocks& from) {
  for (const auto part : {&Blocks::variables, &Blocks::hinges, &Blocks::pieces, &Blocks::rows})
    combine(to.*part, keep, factor, from.*part);
}

class SystemInRows final : public NewtonSystem {
 public:
  explicit SystemInRows(const Program& program)
      : program_(program), own_curvature_(program.linear.size()), cholesky_(program.matrix.comm) {
    if (program.curvature.multiply) program.add_by_variable(program.curvature.diagonal, own_curvature_);
  }

  bool factorise(Blocks diagonals, const std::vector<Row>& rows) override {
    diagonals_ = std::move(diagonals);
    rows_ = rows;
    inverse_ = diagonals_.variables;
    for (std::size_t k = 0; k < inverse_.size(); ++k) inverse_[k] = 1 / (inverse_[k] + own_curvature_[k]);
    const PieceMatrix& matrix = program_.matrix;
    Dense normal(matrix.pieces + std::ssize(rows), matrix.pieces + std::ssize(rows));
    add_own_columns(normal.view().row_range(0, matrix.pieces).column_range(0, matrix.pieces));
    sum_to_root(matrix.comm, normal.entries());
    add_rows(normal);
    add_hinges(normal);
    return cholesky_.factorise(normal);
  }

  Blocks solve(const Blocks& right) const override {
    Blocks step = precondition(right);
    // The large entries of D⁻¹ cost digits, which one step of iterative refinement wins back.
    combine(step, 1, 1, precondition(residual_of(step, right)));
    if (program_.curvature.multiply) add_rest_of_curvature(step);
    return step;
  }

 private:
  void add_own_columns(View lower_triangle) const {
    constexpr std::ptrdiff_t kBatch = 256;  // Columns: enough for dsyrk's full speed.
    const PieceMatrix& matrix = program_.matrix;
    Values roots = program_.by_column(inverse_);
    for (double& root : roots) root = std::sqrt(root);
    for (std::ptrdiff_t first = 0; first < matrix.block.rows(); first += kBatch) {
      Dense batch(matrix.block.view().row_range(first, std::min(kBatch, matrix.block.rows() - first)));
      for (std::ptrdiff_t p = 0; p < batch.columns(); ++p) {
        for (std::ptrdiff_t i = 0; i < batch.rows(); ++i) batch(i, p) *= roots[matrix.first_column + first + i];
      }
      add_gram(1, batch, lower_triangle);
    }
  }

  void add_rows(Dense& normal) const {
    const std::ptrdiff_t pieces = program_.matrix.pieces;
    for (std::ptrdiff_t j = 0; j < std::ssize(rows_); ++j) {
      Values scaled(inverse_.size());
      for (const auto& [variable, value] : rows_[j].entries) scaled[variable] = value * inverse_[variable];
      const Values with_pieces = program_.matrix.multiply(program_.by_column(scaled));
      for (std::ptrdiff_t p = 0; p < pieces; ++p) normal(pieces + j, p) = with_pieces[p];
      for (std::ptrdiff_t other = 0; other <= j; ++other)
        normal(pieces + j, pieces + other) = rows_[other].times(scaled);
      normal(pieces + j, pieces + j) += diagonals_.rows[j];
    }
  }

  void add_hinges(Dense& normal) const {
    const std::vector<std::size_t>& starts = program_.starts;
    for (std::size_t h = 0; h < program_.hinge_count(); ++h) {
      for (std::size_t p = starts[h]; p < starts[h + 1]; ++p) {
        for (std::size_t other = p; other < starts[h + 1]; ++other) normal(other, p) += 1 / diagonals_.hinges[h];
        normal(p, p) += diagonals_.pieces[p];
      }
    }
    for (std::size_t j = 0; j < rows_.size(); ++j) {
      if (!rows_[j].sum) continue;
      const HingeSum& sum = program_.sums[*rows_[j].sum];
      const std::size_t place = starts.back() + j;
      for (std::size_t h = sum.first; h < sum.end; ++h) {
        const double share = rows_[j].per_hinge / diagonals_.hinges[h];
        for (std::size_t p = starts[h]; p < starts[h + 1]; ++p) normal(place, p) -= share;
        normal(place, place) += share * rows_[j].per_hinge;
      }
    }
  }

  // out −= the system's off-diagonal blocks times q and y.
  void subtract_multipliers(const Blocks& step, Blocks& out) const {
    Values by_column = program_.matrix.multiply_transposed(step.pieces);
    for (double& value : by_column) value = -value;
    program_.add_by_variable(by_column, out.variables);
    for (std::size_t h = 0; h < program_.hinge_count(); ++h) {
      for (std::size_t p = program_.starts[h]; p < program_.starts[h + 1]; ++p) out.hinges[h] += step.pieces[p];
    }
    for (std::size_t j = 0; j < rows_.size(); ++j) {
      rows_[j].add_to(out.variables, -step.rows[j]);
      if (!rows_[j].sum) continue;
      const HingeSum& sum = program_.sums[*rows_[j].sum];
      for (std::size_t h = sum.first; h < sum.end; ++h) out.hinges[h] -= rows_[j].per_hinge * step.rows[j];
    }
  }

  // The same for v and u.
  void subtract_unknowns(const Blocks& step, Blocks& out) const {
    combine(out.pieces, 1, -1, program_.matrix.multiply(program_.by_column(step.variables)));
    for (std::size_t h = 0; h < program_.hinge_count(); ++h) {
      for (std::size_t p = program_.starts[h]; p < program_.starts[h + 1]; ++p) out.pieces[p] += step.hinges[h];
    }
    for (std::size_t j = 0; j < rows_.size(); ++j)
      out.rows[j] -= rows_[j].times(step.variables) + program_.hinge_part(rows_[j], step.hinges);
  }

  void divide_by_diagonals(Blocks& step) const {
    for (std::size_t k = 0; k < inverse_.size(); ++k) step.variables[k] *= inverse_[k];
    for (std::size_t h = 0; h < step.hinges.size(); ++h) step.hinges[h] /= diagonals_.hinges[h];
  }

  // Solves the system that has Q's diagonal alone.
  Blocks precondition(const Blocks& right) const {
    Blocks free = right;
    divide_by_diagonals(free);
    subtract_unknowns(free, free);
    Values multipliers = std::move(free.pieces);
    multipliers.insert(multipliers.end(), free.rows.begin(), free.rows.end());
    for (double& value : multipliers) value = -value;
    cholesky_.solve(multipliers);
    const auto middle = multipliers.begin() + program_.matrix.pieces;
    Blocks step{right.variables, right.hinges, {multipliers.begin(), middle}, {middle, multipliers.end()}};
    subtract_multipliers(step, step);
    divide_by_diagonals(step);
    return step;
  }

  // In that system.
  Blocks residual_of(const Blocks& step, Blocks right) const {
    subtract_multipliers(step, right);
    subtract_unknowns(step, right);
    for (std::size_t k = 0; k < inverse_.size(); ++k) right.variables[k] -= step.variables[k] / inverse_[k];
    for (std::size_t h = 0; h < step.hinges.size(); ++h) right.hinges[h] -= diagonals_.hinges[h] * step.hinges[h];
    for (std::size_t p = 0; p < step.pieces.size(); ++p) right.pieces[p] += diagonals_.pieces[p] * step.pieces[p];
    for (std::size_t j = 0; j < step.rows.size(); ++j) right.rows[j] += diagonals_.rows[j] * step.rows[j];
    return right;
  }

  // (Q − its diagonal) v
  Values off_diagonal(const Values& v) const {
    Values image(v.size());
    for (std::size_t k = 0; k < v.size(); ++k) image[k] = -own_curvature_[k] * v[k];
    program_.add_by_variable(program_.curvature.multiply(program_.by_column(v)), image);
    return image;
  }

  // The residual stays in the first block. The preconditioner's product with a direction follows from the recurrence
  // that makes the direction, so the huge entries of Θ⁻¹ are never multiplied by.
  void add_rest_of_curvature(Blocks& step) const {
    constexpr int kMostSteps = 300;  // Each factor of Σ takes about one, and its specific part some tens.
    constexpr double kFall = 1e-16;  // Of the residual's square. The next interior-point step mends what is left.
    Blocks residual{off_diagonal(step.variables), Values(step.hinges.size()), Values(step.pieces.size()),
                    Values(step.rows.size())};
    for (double& value : residual.variables) value = -value;
    Blocks direction = precondition(residual);
    Values own_image = residual.variables;
    double square = inner(residual.variables, direction.variables);
    const double enough = kFall * square;
    for (int count = 0; count < kMostSteps && square > enough; ++count) {
      Values image = off_diagonal(direction.variables);
      combine(image, 1, 1, own_image);
      const double curvature = inner(direction.variables, image);
      if (!(curvature > 0)) return;
      combine(step, 1, square / curvature, direction);
      combine(residual.variables, 1, -square / curvature, image);
      const Blocks preconditioned = precondition(residual);
      const double next = inner(residual.variables, preconditioned.variables);
      combine(direction, next / square, 1, preconditioned);
      combine(own_image, next / square, 1, residual.variables);
      square = next;
    }
  }

  const Program& program_;
  Values own_curvature_;  // Q's diagonal, by variable.
  Blocks diagonals_;
  Values inverse_;  // Of D with that.
  std::vector<Row> rows_;
  RootCholesky cholesky_;
};

}  // namespace

std::unique_ptr<NewtonSystem> system_in_rows(const Program& program) { return std::make_unique<SystemInRows>(program); }

}  // namespace cosaddle::qp::hinge
