// The duality gap. The Lagrangian is convex, so it is at least its linearisation at x, whose minimum over the bounds
// is found one variable at a time:
//   gap = Σᵢ rᵢ (xᵢ − the bound that rᵢ points away from) + Σⱼ yⱼ (the bound that yⱼ prices − (Ax)ⱼ),
// where r is the Lagrangian's gradient. It is first order in the error of x, so a small gap pins down x too.
//
// Where a bound is missing, that minimum is −∞ for any error in r, however small. The variable is then let move as far
// as the largest one lies from zero, and at least by one. By convexity, k times as far gains at most k times the gap.
#include "qp/optimality.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "parallel/collective.hpp"
#include "qp/multipliers.hpp"

namespace cosaddle::qp {
namespace {

// The error of a sum, against the size of its terms: a few hundred roundings, as in a product with Q.
constexpr double kSumError = 5e-14;
constexpr double kLastDigit = 1e-15;      // Of a variable of size one.
constexpr double kLeastRowError = 1e-17;  // What a projection leaves in a row, however small x is.

double centre_of(const Program& program, std::size_t i) { return program.centre.empty() ? 0 : program.centre[i]; }

double largest_size(std::span<const double> values) {
  double largest = 0;
  for (const double value : values) largest = std::max(largest, std::abs(value));
  return largest;
}

// The size of the terms in each entry of the objective's gradient, from |Qᵢₖ| ≤ √(Qᵢᵢ Qₖₖ).
std::vector<double> gradient_terms(const Program& program, std::span<const double> diagonal,
                                   std::span<const double> x) {
  std::vector<double> terms(x.size());
  double spread = 0;
  for (std::size_t i = 0; i < x.size(); ++i) {
    terms[i] = std::sqrt(diagonal[i]);
    spread += terms[i] * (std::abs(x[i]) + std::abs(centre_of(program, i)));
  }
  spread = sum_over(program.constraints.comm(), spread);
  for (std::size_t i = 0; i < x.size(); ++i) terms[i] = terms[i] * spread + std::abs(program.linear[i]);
  return terms;
}

}  // namespace

Assessment assess(const Program& program, const Point& point) {
  return assess(program, point, program.quadratic_gradient(point.x));
}

Assessment assess(const Program& program, const Point& point, std::span<const double> quadratic_gradient) {
  const Constraints& constraints = program.constraints;
  const Columns& columns = constraints.columns();
  const auto& [x, y] = point;
  Assessment result{.row_values = columns.multiply(x), .reduced_costs = std::vector<double>(x.size())};
  result.infeasibility = constraints.excess(result.row_values);

  const std::vector<double> diagonal = program.hessian_diagonal();
  const std::vector<double> terms = gradient_terms(program, diagonal, x);
  std::array extremes{largest_size(terms), largest_size(diagonal), std::max(largest_size(x), 1.0)};
  reduce_all(constraints.comm(), extremes, MPI_MAX);
  const double largest_term = extremes[0];
  const double largest_curvature = extremes[1];
  const double reach = extremes[2];
  const auto believed = [&](double multiplier) {
    return std::min(std::abs(multiplier), kLargestMultiplier * largest_term);
  };

  std::array<double, 8> sums{};
  auto& [quadratic, linear, linear_size, linear_terms, gap, gradient_error, position_error, length] = sums;
  for (std::size_t i = 0; i < x.size(); ++i) {
    length += std::abs(x[i]);
    quadratic += (x[i] - centre_of(program, i)) * quadratic_gradient[i];
    linear += program.linear[i] * x[i];
    linear_size += std::abs(program.linear[i] * x[i]);
    linear_terms += program.linear[i] != 0 ? 1 : 0;

    double reduced = quadratic_gradient[i] + program.linear[i];
    double error = kSumError * terms[i];
    for (const auto& [row, value] : columns[i]) {
      reduced += value * y[row];
      error += kSumError * believed(value * y[row]);
    }
    result.reduced_costs[i] = reduced;
    const double to_bound = reduced > 0 ? x[i] - constraints.lower[i] : constraints.upper[i] - x[i];
    const double room = to_bound > kNoBound / 2 ? std::min(to_bound, reach) : to_bound;
    gap += std::abs(reduced) * room;
    gradient_error += std::min(std::abs(reduced), error) * room;
    position_error += error * std::abs(x[i]);
  }
  sum_all(constraints.comm(), sums);
  for (std::size_t j = 0; j < y.size(); ++j) {
    if (y[j] == 0) continue;
    const double slack =
        y[j] > 0 ? constraints.row_max[j] - result.row_values[j] : result.row_values[j] - constraints.row_min[j];
    // Beyond what is believed, a multiplier's own rounding error could hide any gap, so it counts against the point.
    const double doubted = std::abs(y[j]) - believed(y[j]);
    gap += believed(y[j]) * slack + doubted * (std::max(slack, 0.0) + kLastDigit * (length + constraints.offset_size));
  }

  result.largest_term = largest_term;
  result.quadratic = std::max(quadratic, 0.0);
  result.objective = result.quadratic / 2 + linear;
  result.size = result.quadratic / 2 + linear_size;
  result.gap = std::max(gap, 0.0);
  // Where x goes to zero those errors vanish with it, but the rows still leave it the last digit of its usual size.
  position_error += kLastDigit * kLastDigit * largest_curvature + kLeastRowError * largest_term;
  for (const double multiplier : y) position_error += believed(multiplier) * kLastDigit * constraints.offset_size;
  result.round_off = gradient_error + position_error;
  result.row_round_off = kSumError * length;
  // Without a linear term, zero is a lower bound too, and a far better one where Q is singular.
  if (linear_terms == 0 && result.objective - position_error < result.gap - result.round_off) {
    result.gap = result.objective;
    result.is_bounded_by_zero = true;
    result.round_off = position_error;
  }
  return result;
}

}  // namespace cosaddle::qp
