#include "models/portfolio/face.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "parallel/collective.hpp"
#include "spectral/eigenpairs.hpp"

namespace cosaddle {
namespace {

// The face's equalities C, on its free weights, with the pseudo-inverse of C D⁻¹ Cᵀ for the metric D. Rows are often
// dependent, as when the caps that bind add up to one.
class Equalities {
 public:
  Equalities(const Program& program, const Face& face) : comm_(program.constraints.rows.comm()) {
    std::vector<int> position(face.limit.size(), -1);
    for (std::size_t j = 0; j < face.limit.size(); ++j) {
      if (face.limit[j] == 0) continue;
      position[j] = static_cast<int>(rows.size());
      rows.push_back(j);
    }
    rows.push_back(face.limit.size());
    Dense gram(std::ssize(rows), std::ssize(rows));
    for (std::size_t i = 0; i < face.side.size(); ++i) {
      if (face.side[i] == 0) continue;
      free.push_back(i);
      reach.push_back(1 / program.metric[i]);
      for (const int group : program.constraints.groups_of(static_cast<PetscInt>(i))) {
        if (position[group] >= 0) entries_.push_back(position[group]);
      }
      entries_.push_back(static_cast<int>(rows.size()) - 1);
      starts_.push_back(entries_.size());
      for (const int a : rows_of(free.size() - 1)) {
        for (const int b : rows_of(free.size() - 1)) gram(a, b) += reach.back();
      }
    }
    sum_all(comm_, gram.entries());
    const std::vector<double> values = diagonalise_everywhere(comm_, gram);
    const auto rank = std::count_if(values.begin(), values.end(), [&](double v) { return v > 1e-12 * values[0]; });
    root_ = Dense(gram.view().column_range(0, rank));
    for (std::ptrdiff_t k = 0; k < rank; ++k) {
      for (double& entry : root_.view().column(k)) entry /= std::sqrt(values[k]);
    }
  }

  /// (C D⁻¹ Cᵀ)⁺ right
  Dense solve(std::span<const double> right) const {
    return product(Form::ab, root_, product(Form::at_b, root_, as_column(right)));
  }

  /// (Cᵀ values) at the k-th free weight
  double spread(const Dense& values, std::size_t k) const {
    double sum = 0;
    for (const int row : rows_of(k)) sum += values(row, 0);
    return sum;
  }

  /// Takes from a gradient the part that multipliers can explain, and adds those to `multipliers`.
  void project(std::span<double> gradient, std::vector<double>& multipliers) const {
    std::vector<double> right(rows.size());
    for (std::size_t k = 0; k < free.size(); ++k) {
      for (const int row : rows_of(k)) right[row] -= reach[k] * gradient[k];
    }
    sum_all(comm_, right);
    const Dense change = solve(right);
    for (std::size_t k = 0; k < free.size(); ++k) gradient[k] += spread(change, k);
    for (std::size_t r = 0; r < rows.size(); ++r) multipliers[rows[r]] += change.entries()[r];
  }

  std::vector<std::size_t> rows;  // The groups at a limit, then the budget.
  std::vector<std::size_t> free;
  std::vector<double> reach;  // D⁻¹ on the free weights.

 private:
  std::span<const int> rows_of(std::size_t k) const {
    return std::span(entries_).subspan(starts_[k], starts_[k + 1] - starts_[k]);
  }

  MPI_Comm comm_;
  std::vector<std::size_t> starts_{0};
  std::vector<int> entries_;
  Dense root_;
};

// The shortest move of the free weights that meets the equalities.
void move_onto(const Constraints& constraints, const Face& face, const Equalities& equalities, std::span<double> x) {
  const std::vector<double> totals = constraints.totals(x);
  std::vector<double> missing;
  for (const std::size_t j : std::span(equalities.rows).first(equalities.rows.size() - 1)) {
    missing.push_back((face.limit[j] > 0 ? constraints.max[j] : constraints.min[j]) - totals[j]);
  }
  missing.push_back(1 - sum_entries(constraints.rows.comm(), x));
  const Dense pull = equalities.solve(missing);
  for (std::size_t k = 0; k < equalities.free.size(); ++k)
    x[equalities.free[k]] += equalities.reach[k] * equalities.spread(pull, k);
}

std::vector<double> lagrangian_gradient(const Program& program, std::span<const double> x,
                                        const std::vector<double>& multipliers) {
  std::vector<double> gradient(x.size());
  program.gradient(x, gradient);
  program.constraints.add_prices(multipliers, gradient);
  for (double& entry : gradient) entry += multipliers.back();
  return gradient;
}

}  // namespace

std::vector<double> minimise_on_face(const Program& program, const Face& face, std::span<double> x,
                                     std::vector<double>& multipliers, const std::function<bool()>& give_up) {
  MPI_Comm comm = program.constraints.rows.comm();
  const Equalities equalities(program, face);
  const std::vector<std::size_t>& free = equalities.free;
  move_onto(program.constraints, face, equalities, x);

  std::vector<double> image = lagrangian_gradient(program, x, multipliers);
  std::vector<double> residual(free.size());
  std::array<double, 2> sizes{0, static_cast<double>(free.size())};
  for (std::size_t k = 0; k < free.size(); ++k) {
    residual[k] = image[free[k]] + face.side[free[k]] * program.scaled_cost;
    sizes[0] += equalities.reach[k] * (std::pow(residual[k], 2) + std::pow(multipliers.back(), 2));
  }
  sum_all(comm, sizes);
  const auto most_steps = static_cast<int>(std::min(5 * sizes[1] + 20, 3000.0));
  equalities.project(residual, multipliers);

  std::vector<double> direction(x.size());
  double previous = std::numeric_limits<double>::infinity();
  for (int step = 0; step < most_steps; ++step) {
    equalities.project(residual, multipliers);
    std::array<double, 2> state{0, give_up() ? 1.0 : 0.0};
    for (std::size_t k = 0; k < free.size(); ++k) state[0] += equalities.reach[k] * residual[k] * residual[k];
    sum_all(comm, state);
    const double square = state[0];
    if (square <= 1e-27 * sizes[0] || state[1] > 0) break;
    for (std::size_t k = 0; k < free.size(); ++k) {
      direction[free[k]] = square / previous * direction[free[k]] - equalities.reach[k] * residual[k];
    }
    previous = square;
    program.covariance.multiply(direction, image);
    std::array<double, 2> sums{};
    for (const std::size_t i : free) {
      sums[0] += direction[i] * image[i] / program.unit;
      sums[1] += direction[i] * direction[i];
    }
    sum_all(comm, sums);
    // Where Σ is singular the objective can fall for ever along the face. Far enough is past some bound.
    const double farthest = 2 * std::sqrt(sizes[1] / sums[1]);
    const bool flat = sums[0] * farthest <= square;
    const double length = flat ? farthest : square / sums[0];
    for (std::size_t k = 0; k < free.size(); ++k) {
      x[free[k]] += length * direction[free[k]];
      residual[k] += length * image[free[k]] / program.unit;
    }
    if (flat) break;
  }
  move_onto(program.constraints, face, equalities, x);
  return lagrangian_gradient(program, x, multipliers);
}

}  // namespace cosaddle
