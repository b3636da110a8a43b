// Sequential quadratic programming. Each step solves the programme with φ's tangent, and φ's curvature added to Q.
//
// That curvature is infinite at a size of zero, where Newton's method would stick, and from a large size it overshoots.
// So each term takes the slope of a secant instead: that of φ′, from the present size to the one that the variable
// would choose by itself. The two agree at the solution, which keeps Newton's rate.
//
// A bound on the last row is met by a search for its multiplier. Its tangent would not do near the row's greatest
// value, where that is flat.
#include "qp/power_cost.hpp"

#include <array>
#include <cmath>
#include <limits>
#include <numeric>

#include "parallel/collective.hpp"
#include "qp/false_position.hpp"
#include "qp/multipliers.hpp"

namespace cosaddle::qp {
namespace {

constexpr double kPower = 1.5;

double root_of_size(const PowerCost::Term& term, double x) {
  return std::sqrt(std::max(term.size_at_zero + term.direction * x, 0.0));
}

double slope_of(const PowerCost::Term& term, double x) {
  return kPower * term.rate * term.direction * root_of_size(term, x);
}

// φ′ is so steep near a size of zero that the last digits of x move it by far more than their own. The part of the gap
// that such a move would close is round-off. `weight` is φ's in the Lagrangian.
Assessment allow_for_steepness(Assessment assessment, const Constraints& constraints, const PowerCost& cost,
                               double weight, std::span<const double> x) {
  constexpr double kLastDigits = 1e-12;  // What a projection may leave in a variable.
  double allowed = 0;
  for (std::size_t k = 0; k < x.size(); ++k) {
    const PowerCost::Term& term = cost.terms[k];
    const double reduced = assessment.reduced_costs[k];
    const double error = weight * std::abs(slope_of(term, x[k] + term.direction * kLastDigits) - slope_of(term, x[k]));
    const double room = reduced > 0 ? x[k] - constraints.lower[k] : constraints.upper[k] - x[k];
    allowed += std::min(std::abs(reduced), error) * std::min(room, 1.0);
  }
  assessment.round_off += sum_over(constraints.comm(), allowed);
  return assessment;
}

// With the others fixed, the size u² balances  Qₖₖ (u² − u₀²) + a (u − u₀) + pull = 0,  for φ′ = a u.
std::vector<double> secant_curvatures(const Program& tangent, const PowerCost& cost, const Point& point,
                                      std::span<const double> reduced_costs) {
  constexpr double kRestingRoot = 1e-2;  // For a size that wants to stay zero. Any will do, and this one is mild.
  constexpr double kLeastRoot = 1e-6;    // A size below its square is round-off.
  std::vector<double> curvatures = tangent.hessian_diagonal();
  for (std::size_t k = 0; k < curvatures.size(); ++k) {
    const PowerCost::Term& term = cost.terms[k];
    const double a = kPower * term.rate * cost.weight;
    const double root = root_of_size(term, point.x[k]);
    const double push = std::max(curvatures[k] * root * root + a * root - term.direction * reduced_costs[k], 0.0);
    const double wanted = a > 0 ? 2 * push / (a + std::sqrt(a * a + 4 * curvatures[k] * push)) : 0;
    const double farthest = term.direction > 0 ? tangent.constraints.upper[k] : tangent.constraints.lower[k];
    const double roots = root + std::min(wanted, root_of_size(term, farthest));
    curvatures[k] = a / (roots > kLeastRoot ? roots : kRestingRoot);
  }
  return curvatures;
}

// Centred at x, so that no large terms cancel.
Program quadratic_model(Program tangent, std::span<const double> x, std::span<const double> quadratic_gradient,
                        const std::vector<double>& curvatures) {
  std::vector<double> diagonal = tangent.hessian_diagonal();
  for (std::size_t k = 0; k < x.size(); ++k) {
    tangent.linear[k] += quadratic_gradient[k];
    diagonal[k] += curvatures[k];
  }
  tangent.centre.assign(x.begin(), x.end());
  tangent.hessian.multiply = [inner = tangent.hessian.multiply, comm = tangent.constraints.comm(), curvatures](
                                 std::span<const double> in, std::span<double> out, std::span<double> sums) {
    if (inner) inner(in, out, sums);
    if (!inner) sum_all(comm, sums);
    for (std::size_t k = 0; k < in.size(); ++k) out[k] = (inner ? out[k] : 0) + curvatures[k] * in[k];
  };
  tangent.hessian.diagonal = [diagonal] { return diagonal; };
  return tangent;
}

// The Lagrangian's slope along the step starts at minus the model's curvature, or lower. The step is halved until the
// slope has risen by less than twice that, so that the Lagrangian has fallen.
double step_length(const Program& model, std::span<const double> curvatures, const PowerCost& cost,
                   std::span<const double> x, const Point& next) {
  constexpr double kMostRise = 1.8;
  constexpr double kShortest = 1e-9;
  const std::vector<double> image = model.quadratic_gradient(next.x);
  for (double length = 1;; length /= 2) {
    std::array<double, 2> sums{};
    auto& [modelled, rise] = sums;
    for (std::size_t k = 0; k < x.size(); ++k) {
      const double step = next.x[k] - x[k];
      const double change = slope_of(cost.terms[k], x[k] + length * step) - slope_of(cost.terms[k], x[k]);
      modelled += step * image[k];
      rise += step * (length * (image[k] - curvatures[k] * step) + cost.weight * change);
    }
    sum_all(model.constraints.comm(), sums);
    if (rise <= kMostRise * modelled || length < kShortest) return length;
  }
}

/// Keeps the best of a sequence of points, and says when it has passed the tolerance and stopped gaining.
class Closest {
 public:
  Closest(double tolerance, int most_idle) : tolerance_(tolerance), most_idle_(most_idle) {}

  void offer(Point point, Assessment assessment) {
    const bool optimal = assessment.is_optimal(tolerance_);
    const double gap = assessment.gap - assessment.round_off;
    const double error = (gap > 0 ? gap / (assessment.size + gap) : 0) + assessment.infeasibility;
    idle_ = best_.optimal && error >= error_ / 2 ? idle_ + 1 : 0;
    if (best_.optimal && (!optimal || error >= error_)) return;
    best_ = {std::move(point), std::move(assessment), optimal};
    error_ = error;
  }

  bool is_finished() const { return best_.optimal && (error_ <= kAim * tolerance_ || idle_ >= most_idle_); }
  Solution take() { return std::move(best_); }

 private:
  double tolerance_;
  int most_idle_;
  Solution best_;
  double error_ = 0;
  int idle_ = 0;
};

// For a last row without bounds.
Solution solve_by_models(const Program& program, const PowerCost& cost, Point now, const SolverSettings& settings) {
  constexpr int kMostSteps = 100;  // Five to ten are usual.
  if (cost.weight == 0) return solve(program, now, settings);
  constexpr int kMostIdle = 3;  // Until round-off, each of Newton's steps gains.
  Closest closest(settings.tolerance, kMostIdle);
  for (int step = 0;; ++step) {
    Program tangent = with_tangent(program, cost, now.x);
    const std::vector<double> gradient = tangent.quadratic_gradient(now.x);
    const Assessment assessment =
        allow_for_steepness(assess(tangent, now, gradient), program.constraints, cost, cost.weight, now.x);
    if (step > 0) closest.offer(now, assessment);
    if (closest.is_finished() || step == kMostSteps ||
        (step > 0 && any_rank(program.constraints.comm(), settings.give_up())))
      return closest.take();

    const std::vector<double> curvatures = secant_curvatures(tangent, cost, now, assessment.reduced_costs);
    const Program model = quadratic_model(std::move(tangent), now.x, gradient, curvatures);
    if (has_runaway_multipliers(now, assessment)) std::ranges::fill(now.y, 0);
    Point next = solve(model, now, settings).point;
    // The start may break the rows, which a whole step mends.
    const double length = step > 0 ? step_length(model, curvatures, cost, now.x, next) : 1;
    if (length < 1) next.x = blend(now, next, length).x;
    now = std::move(next);
  }
}

/// The last row's value rises with its price, which is minus its multiplier.
class PriceSearch {
 public:
  PriceSearch(const Program& program, const PowerCost& cost, const SolverSettings& settings)
      : program_(program), cost_(cost), settings_(settings), closest_(settings.tolerance, kMostIdle) {}

  Solution run(const Point& start) {
    constexpr double kNearTheTop = 1e-11;  // Only an infinite price reaches the row's greatest value itself.
    constexpr double kFirstFactor = 1.5;   // It is squared at each step,
    constexpr double kLastFactor = 10;     // up to this. Downwards, the price zero comes next.
    constexpr int kMostTrials = 30;
    Trial last = solve_at(start.y.back() < 0 ? -start.y.back() : typical_price(), start);
    double factor = kFirstFactor;
    for (int count = 0; count < kMostTrials && !is_finished(); ++count) {
      const bool is_short = last.surplus < 0;
      if (is_short ? last.surplus > -kNearTheTop : last.price() == 0) break;
      const double lower_price = factor < kLastFactor ? last.price() / factor : 0;
      Trial next = solve_at(is_short ? last.price() * factor : lower_price, last.point);
      if (is_short != (next.surplus < 0)) {
        if (is_short) std::swap(last, next);
        narrow(std::move(next), std::move(last));
        break;
      }
      last = std::move(next);
      factor = std::min(factor * factor, kLastFactor);
    }
    return closest_.take();
  }

 private:
  // Where the solution rests at a vertex for a range of prices, false position crosses that in several steps.
  static constexpr int kMostIdle = 20;

  struct Trial {
    Point point;
    double surplus;  // Of the row over its bound.

    double price() const { return -point.y.back(); }
  };

  bool is_finished() const {
    return closest_.is_finished() || any_rank(program_.constraints.comm(), settings_.give_up());
  }

  double typical_price() const {
    constexpr double kDiversified = 0.1;  // A typical gradient over Q's diagonal.
    const std::vector<double> diagonal = program_.hessian_diagonal();
    std::array sums{std::accumulate(diagonal.begin(), diagonal.end(), 0.0), static_cast<double>(diagonal.size())};
    sum_all(program_.constraints.comm(), sums);
    return sums[0] > 0 ? kDiversified * sums[0] / sums[1] : 1;
  }

  Trial judge(Point point) {
    const Program tangent = with_tangent(program_, cost_, point.x);
    const double weight = cost_.weight - point.y.back() * cost_.row_weight;
    Assessment assessment = allow_for_steepness(assess(tangent, point), program_.constraints, cost_, weight, point.x);
    const double surplus = assessment.row_values.back() - tangent.constraints.row_min.back();
    closest_.offer(point, std::move(assessment));
    return {std::move(point), surplus};
  }

  Trial solve_at(double price, Point start) {
    Program priced = program_;
    priced.constraints.row_min.back() = -std::numeric_limits<double>::infinity();
    for (std::size_t k = 0; k < priced.linear.size(); ++k)
      priced.linear[k] -= price * priced.constraints.columns()[k].back().value;
    PowerCost cost = cost_;
    cost.weight += price * cost.row_weight;
    start.y.back() = 0;
    Point found = solve_by_models(priced, cost, std::move(start), settings_).point;
    found.y.back() = -price;
    return judge(std::move(found));
  }

  // Where the solution jumps at the root, only a blend of the ends meets the bound.
  void narrow(Trial low, Trial high) {
    constexpr int kMostTrials = 100;
    FalsePosition bracket(low.surplus, high.surplus);
    for (int count = 0; count < kMostTrials; ++count) {
      judge(blend(low.point, high.point, low.surplus / (low.surplus - high.surplus)));
      if (is_finished()) return;
      const Point guess = blend(low.point, high.point, bracket.part());
      Trial found = solve_at(-guess.y.back(), guess);
      bracket.record(found.surplus);
      Trial& moved = found.surplus < 0 ? low : high;
      moved = std::move(found);
    }
  }

  const Program& program_;
  const PowerCost& cost_;
  const SolverSettings& settings_;
  Closest closest_;
};

}  // namespace

Program with_tangent(Program program, const std::optional<PowerCost>& cost, std::span<const double> x) {
  if (!cost) return program;
  Constraints& constraints = program.constraints;
  Columns columns(constraints.comm(), constraints.row_min.size());
  std::vector<Coefficient> column;
  double intercept = 0;
  for (std::size_t k = 0; k < x.size(); ++k) {
    const PowerCost::Term& term = cost->terms[k];
    const double slope = slope_of(term, x[k]);
    intercept +=
        term.rate * (std::pow(root_of_size(term, x[k]), 3) - std::pow(root_of_size(term, 0), 3)) - slope * x[k];
    program.linear[k] += cost->weight * slope;
    column.assign(constraints.columns()[k].begin(), constraints.columns()[k].end());
    column.back().value -= cost->row_weight * slope;
    columns.append(column);
  }
  constraints.row_min.back() += cost->row_weight * (cost->at_zero + sum_over(constraints.comm(), intercept));
  constraints.matrix = std::make_shared<Columns>(std::move(columns));
  return program;
}

Solution solve(const Program& program, const std::optional<PowerCost>& cost, const Point& start,
               const SolverSettings& settings) {
  if (!cost) return solve(program, start, settings);
  if (std::isinf(program.constraints.row_min.back())) return solve_by_models(program, *cost, start, settings);
  return PriceSearch(program, *cost, settings).run(start);
}

}  // namespace cosaddle::qp
