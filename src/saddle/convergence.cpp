// The part of every method that measures the scale of Φ, and tests for convergence in that scale.
//
// A proximal-gradient step of size 1 shrinks with Φ, so a small Φ passes any tolerance far from its solution. One of
// size 1/L, for a Lipschitz constant L of the gradient, is the same at every scale. L is estimated from below, by
// secants, which can only make the test stricter.
#include <algorithm>
#include <bit>
#include <cmath>

#include "parallel/collective.hpp"
#include "parallel/entries.hpp"
#include "saddle/method_base.hpp"
#include "saddle/reduction.hpp"

namespace cosaddle {
namespace {

// Lengths are shares of a variable's size.
constexpr double kSecant = 1e-6;       // Too short to leave a gradient's domain, and long enough to keep ten digits.
constexpr double kLongestStep = 1e3;   // Before the proximal map, which loses so many times the round-off,
constexpr double kResolution = 1e-12;  // and so cannot show less than this.
constexpr double kRoundOff = 1e-14;    // Of a gradient, as a share of its terms.
constexpr double kAtRest = 1e-13;      // Backtracking learns nothing from moves that are much shorter.

// An iterate that runs off soon dwarfs its steps, so its size can widen the tolerance only to this.
constexpr double kWidestTolerance = 1e-3;

double norm_of(Vec vector) { return std::sqrt(sum_over(comm_of(vector), local_dot(vector, vector))); }

// A solution may be zero, so a small variable is measured absolutely.
double size_of(const Variable& variable) { return std::max(norm_of(variable.value), 1.0); }

// Leaves the step's end in the variable's trial point.
double length_of_step(const Variable& variable, const ProximalMap& map, Vec slope, double step) {
  map.apply(variable.value, slope, step, variable.trial);
  const Reading from(variable.value);
  const Reading to(variable.trial);
  double sum = 0;
  for (std::size_t i = 0; i < from.size(); ++i) sum += (to[i] - from[i]) * (to[i] - from[i]);
  return std::sqrt(sum_over(comm_of(slope), sum));
}

// The part of a gradient step that rounds to nothing beside a large iterate.
double length_lost(const Variable& variable, double step) {
  const Reading value(variable.value);
  const Reading slope(variable.slope);
  double sum = 0;
  for (std::size_t i = 0; i < value.size(); ++i) {
    const double move = step * slope[i];
    sum += value[i] - move == value[i] ? move * move : 0;
  }
  return std::sqrt(sum_over(comm_of<Vec>(variable.value), sum));
}

// Moves downhill by about kSecant. A constraint may take up most of the slope, so the step has a second try.
double short_move(const Variable& variable, Vec slope) {
  const double steepness = norm_of(slope);
  if (!(steepness > 0) || !std::isfinite(steepness)) return 0;
  const double size = size_of(variable);
  double step = kSecant * size / steepness;
  double moved = length_of_step(variable, *variable.map, slope, step);
  if (moved < kSecant * size / 2) {
    step = std::min(step * kSecant * size / moved, kLongestStep * size / steepness);
    moved = length_of_step(variable, *variable.map, slope, step);
  }
  return moved >= kSecant * kSecant * kLongestStep * size ? moved : 0;
}

}  // namespace

void MethodBase::measure_secants() const {
  std::vector<Vector> slopes;
  for (const Variable& variable : variables_) slopes.push_back(copy_of(variable.slope));
  for (std::size_t j = 0; j < variables_.size(); ++j) {
    Variable& shifted = variables_[j];
    const double moved = short_move(shifted, slopes[j]);
    if (moved == 0) continue;
    Iterate at = last();
    *std::array{&at.x, &at.y, &at.w, &at.theta}[j] = shifted.trial;
    find_slopes(at);
    for (std::size_t i = 0; i < variables_.size(); ++i) {
      check(VecAXPY(variables_[i].slope, -1, slopes[i]));
      const double rate = norm_of(variables_[i].slope) / moved;
      // The mixed second derivatives are each other's transposes.
      if (std::isfinite(rate)) secants_[i][j] = secants_[j][i] = std::max(secants_[i][j], rate);
    }
  }
  for (std::size_t i = 0; i < variables_.size(); ++i) check(VecCopy(slopes[i], variables_[i].slope));
}

double MethodBase::largest_secant() const {
  double largest = 0;
  for (const auto& row : secants_) largest = std::max(largest, *std::ranges::max_element(row));
  return largest;
}

// A block with curvature goes by that, or else a small objective would hide behind constraints of ordinary size. But
// its slope cannot be known better than the part that the other blocks add to it.
double MethodBase::lipschitz_of(std::size_t i) const {
  const double size = size_of(variables_[i]);
  const double curvature = secants_[i][i];
  double constant = std::max(curvature, norm_of(variables_[i].slope) / (kLongestStep * size));
  for (std::size_t j = 0; j < variables_.size(); ++j) {
    if (j != i)
      constant = std::max(constant, secants_[i][j] * (curvature > 0 ? norm_of(variables_[j].value) / size : 1));
  }
  return constant;
}

double MethodBase::scaled_step_of(std::size_t i) const {
  const Variable& variable = variables_[i];
  const double constant = lipschitz_of(i);
  if (!std::isfinite(constant)) return constant;
  if (constant == 0) return 0;  // With no slope and no scale, only f can move it, as the unit step shows.
  const double seen = length_of_step(variable, variable.map->for_residual(), variable.slope, 1 / constant);
  return std::hypot(seen, length_lost(variable, 1 / constant));
}

bool MethodBase::scaled_steps_pass(double tolerance) const {
  for (std::size_t i = 0; i < variables_.size(); ++i) {
    const double relative = std::max(tolerance, kResolution) * size_of(variables_[i]);
    if (!(scaled_step_of(i) <= std::max(tolerance, std::min(relative, kWidestTolerance)))) return false;
  }
  return true;
}

Verdict MethodBase::test(double tolerance) const {
  const double unit = residual();
  const bool passes = unit <= tolerance;
  // Secants cost gradients, so they are taken at tests 1, 16, 256 and so on, and when the unit step first passes.
  constexpr int kBitsApart = 4;
  ++tests_;
  const bool is_due = std::has_single_bit(tests_) && std::countr_zero(tests_) % kBitsApart == 0;
  const bool first_passes = passes && !has_passed_;
  has_passed_ = has_passed_ || passes;
  if (tolerance > 0 && (is_due || first_passes)) measure_secants();
  return {unit, passes ? scaled_steps_pass(tolerance) : rests_at_round_off(tolerance)};
}

// Under a large Φ the gradient's round-off alone can keep the unit step above the tolerance. The pessimistic method's
// residual also holds the excess of its loss, which no step shows.
bool MethodBase::rests_at_round_off(double tolerance) const {
  if (variables_.size() > kW) return false;
  const double size = std::hypot(norm_of(x().value), norm_of(y().value));
  const double slope = std::hypot(norm_of(x().slope), norm_of(y().slope));
  if (kRoundOff * (largest_secant() * size + slope) <= tolerance) return false;
  for (std::size_t i = 0; i < variables_.size(); ++i) {
    const double constant = lipschitz_of(i);
    const double reach = constant > 0 ? norm_of(variables_[i].slope) / constant : 0;
    if (!(scaled_step_of(i) <= std::min(tolerance, kAtRest * (size + reach)))) return false;
  }
  return true;
}

}  // namespace cosaddle
