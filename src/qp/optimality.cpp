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
  double undiversified = 0;
  for (std::size_t i = 0; i < x.size(); ++i) {
    terms[i] = std::sqrt(diagonal[i]);
    undiversified += terms[i] * (std::abs(x[i]) + std::abs(centre_of(program, i)));
  }
  undiversified = sum_over(program.constraints.comm(), undiversified);
  for (std::size_t i = 0; i < x.size(); ++i) terms[i] = terms[i] * undiversified + std::abs(program.linear[i]);
  return terms;
}

/// The sizes that rounding errors are judged against, over all the ranks.
struct Scales {
  double largest_term;  ///< In any entry of the objective's gradient.
  double largest_curvature;
  double reach;  ///< How far a variable with no bound is let move.

  /// The part of a multiplier's size that is not itself a sign of round-off.
  double believed(double multiplier) const { return std::min(std::abs(multiplier), kLargestMultiplier * largest_term); }
};

/// The objective's parts at x.
struct Value {
  double quadratic;     ///< (x − centre)ᵀ Q (x − centre)
  double linear;        ///< cᵀx
  double linear_size;   ///< |c|ᵀ|x|
  double linear_terms;  ///< How many entries of c are not zero.
  double length;        ///< ‖x‖₁
};

/// The variables' part of the gap, and what rounding errors explain of it.
struct BoundsGap {
  double gap;
  double gradient_error;  ///< From those in r.
  double position_error;  ///< From those in x.
};

// This rank's part.
Value value_at(const Program& program, std::span<const double> x, std::span<const double> quadratic_gradient) {
  Value value{};
  for (std::size_t i = 0; i < x.size(); ++i) {
    value.quadratic += (x[i] - centre_of(program, i)) * quadratic_gradient[i];
    value.linear += program.linear[i] * x[i];
    value.linear_size += std::abs(program.linear[i] * x[i]);
    value.linear_terms += program.linear[i] != 0 ? 1 : 0;
    value.length += std::abs(x[i]);
  }
  return value;
}

// This rank's part of  Σᵢ rᵢ (xᵢ − the bound that rᵢ points away from).  `reduced_costs` comes as Q (x − centre), and
// is left as r, which is the residual of the KKT conditions' stationarity.
BoundsGap gap_of_bounds(const Program& program, const Point& point, std::span<const double> terms, const Scales& scales,
                        std::span<double> reduced_costs) {
  const Constraints& constraints = program.constraints;
  const auto& [x, y] = point;
  BoundsGap sums{};
  for (std::size_t i = 0; i < x.size(); ++i) {
    double reduced = reduced_costs[i] + program.linear[i];
    double error = kSumError * terms[i];
    for (const auto& [row, value] : constraints.columns()[i]) {
      reduced += value * y[row];
      error += kSumError * scales.believed(value * y[row]);
    }
    reduced_costs[i] = reduced;
    const double to_bound = reduced > 0 ? x[i] - constraints.lower[i] : constraints.upper[i] - x[i];
    const double room = to_bound > kNoBound / 2 ? std::min(to_bound, scales.reach) : to_bound;
    sums.gap += std::abs(reduced) * room;
    sums.gradient_error += std::min(std::abs(reduced), error) * room;
    sums.position_error += error * std::abs(x[i]);
  }
  return sums;
}

// Adds up both over the ranks, in one reduction.
void sum_over_ranks(MPI_Comm comm, Value& value, BoundsGap& bounds) {
  std::array sums{value.quadratic, value.linear, value.linear_size,     value.linear_terms,
                  value.length,    bounds.gap,   bounds.gradient_error, bounds.position_error};
  sum_all(comm, sums);
  value = {sums[0], sums[1], sums[2], sums[3], sums[4]};
  bounds = {sums[5], sums[6], sums[7]};
}

// Σⱼ yⱼ (the bound that yⱼ prices − (Ax)ⱼ), which is complementary slackness.
double gap_of_rows(const Constraints& constraints, std::span<const double> y, std::span<const double> row_values,
                   const Scales& scales, double length) {
  double gap = 0;
  for (std::size_t j = 0; j < y.size(); ++j) {
    if (y[j] == 0) continue;
    const double slack = y[j] > 0 ? constraints.row_max[j] - row_values[j] : row_values[j] - constraints.row_min[j];
    // Beyond what is believed, a multiplier's own rounding error could hide any gap, so it counts against the point.
    const double doubted = std::abs(y[j]) - scales.believed(y[j]);
    gap += scales.believed(y[j]) * slack +
           doubted * (std::max(slack, 0.0) + kLastDigit * (length + constraints.offset_size));
  }
  return gap;
}

// Where x goes to zero its errors vanish with it, but the rows still leave it the last digit of its usual size.
double least_position_error(const Constraints& constraints, std::span<const double> y, const Scales& scales) {
  double error = kLastDigit * kLastDigit * scales.largest_curvature + kLeastRowError * scales.largest_term;
  for (const double multiplier : y) error += scales.believed(multiplier) * kLastDigit * constraints.offset_size;
  return error;
}

}  // namespace

Assessment assess(const Program& program, const Point& point) {
  return assess(program, point, program.quadratic_gradient(point.x));
}

Assessment assess(const Program& program, const Point& point, std::span<const double> quadratic_gradient) {
  const Constraints& constraints = program.constraints;
  Assessment result{.row_values = constraints.columns().multiply(point.x),
                    .reduced_costs = {quadratic_gradient.begin(), quadratic_gradient.end()}};
  result.infeasibility = constraints.excess(result.row_values);

  const std::vector<double> diagonal = program.hessian_diagonal();
  const std::vector<double> terms = gradient_terms(program, diagonal, point.x);
  std::array extremes{largest_size(terms), largest_size(diagonal), std::max(largest_size(point.x), 1.0)};
  reduce_all(constraints.comm(), extremes, MPI_MAX);
  const Scales scales{extremes[0], extremes[1], extremes[2]};

  Value value = value_at(program, point.x, quadratic_gradient);
  BoundsGap bounds = gap_of_bounds(program, point, terms, scales, result.reduced_costs);
  sum_over_ranks(constraints.comm(), value, bounds);
  const double position_error = bounds.position_error + least_position_error(constraints, point.y, scales);

  result.largest_term = scales.largest_term;
  result.quadratic = std::max(value.quadratic, 0.0);
  result.objective = result.quadratic / 2 + value.linear;
  result.size = result.quadratic / 2 + value.linear_size;
  result.gap = std::max(bounds.gap + gap_of_rows(constraints, point.y, result.row_values, scales, value.length), 0.0);
  result.round_off = bounds.gradient_error + position_error;
  result.row_round_off = kSumError * value.length;
  // Without a linear term, zero is a lower bound too, and a far better one where Q is singular.
  if (value.linear_terms == 0 && result.objective - position_error < result.gap - result.round_off) {
    result.gap = result.objective;
    result.is_bounded_by_zero = true;
    result.round_off = position_error;
  }
  return result;
}

}  // namespace cosaddle::qp
