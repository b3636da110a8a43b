// Sequential quadratic programming. Each step solves the programme with φ's tangent, and φ's curvature added to Q.
//
// That curvature is infinite at a size of zero, where Newton's method would stick, and from a large size it overshoots.
// So each term takes the slope of a secant instead: that of φ′, from the present size to the one that the variable
// would choose by itself. The two agree at the solution, which keeps Newton's rate.
//
// A bound on the last row is met by a search for its multiplier. Its tangent would not do near the row's greatest
// value, where that is flat.
#include "qp/power_cost.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "parallel/collective.hpp"
#include "qp/multipliers.hpp"
#include "qp/newton.hpp"
#include "qp/root_finder.hpp"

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

/// φ in the objective, for a last row without bounds.
class PowerTerm final : public SeparableTerm {
 public:
  PowerTerm(const Program& program, const PowerCost& cost, const SolverSettings& settings)
      : program_(program), cost_(cost), settings_(settings), closest_(settings.tolerance, kMostIdle) {}

  Solution solve_from(Point start) {
    if (cost_.weight == 0) return solve(program_, start, settings_);
    minimise_by_newton(*this, start);
    return closest_.take();
  }

 private:
  static constexpr int kMostSteps = 100;  // Five to ten are usual.
  static constexpr int kMostIdle = 3;     // Until round-off, each of Newton's steps gains.

  std::optional<Program> model_at(Point& now) override {
    MPI_Comm comm = program_.constraints.comm();
    Program tangent = with_tangent(program_, cost_, now.x);
    const std::vector<double> gradient = tangent.quadratic_gradient(now.x);
    const Assessment assessment =
        allow_for_steepness(assess(tangent, now, gradient), program_.constraints, cost_, cost_.weight, now.x);
    if (steps_ > 0) closest_.offer(now, assessment);
    if (closest_.is_finished() || steps_ == kMostSteps || (steps_ > 0 && any_rank(comm, settings_.give_up())))
      return std::nullopt;

    ++steps_;
    curvatures_ = secant_curvatures(tangent, cost_, now, assessment.reduced_costs);
    if (has_runaway_multipliers(now, assessment)) std::ranges::fill(now.y, 0);
    tangent.hessian = plus_diagonal(std::move(tangent.hessian), curvatures_, comm);
    return centred_at(std::move(tangent), now.x, gradient);
  }

  std::optional<Point> minimise(const Program& model, const Point& now) override {
    return solve(model, now, settings_).point;
  }

  // The start may break the rows, which a whole step mends.
  Stride stride(const Point& /*now*/, const Point& /*next*/) const override { return {.is_trusted = steps_ == 1}; }

  // By the trapezoidal rule on φ′, which keeps digits that a difference of φ's values would lose.
  double beyond_model(const Point& now, const Point& next, double length) const override {
    double sum = 0;
    for (std::size_t k = 0; k < now.x.size(); ++k) {
      const double step = next.x[k] - now.x[k];
      const double rise = slope_of(cost_.terms[k], now.x[k] + length * step) - slope_of(cost_.terms[k], now.x[k]);
      sum += step * (cost_.weight * rise - length * curvatures_[k] * step);
    }
    return sum;
  }

  const Program& program_;
  const PowerCost& cost_;
  const SolverSettings& settings_;
  Closest closest_;
  std::vector<double> curvatures_;
  int steps_ = 0;
};

/// The last row's value rises with its price, which is minus its multiplier. A trial's excess is the row's surplus over
/// its bound.
class PriceSearch {
 public:
  PriceSearch(const Program& program, const PowerCost& cost, const SolverSettings& settings)
      : program_(program), cost_(cost), settings_(settings), closest_(settings.tolerance, kMostIdle) {}

  Solution run(const Point& start) {
    const RootSearch search{.solve_at = [this](double price, const Point& guess) { return solve_at(price, guess); },
                            .step_out = [this](const RootTrial& last) { return step_out(last); },
                            // Where the solution jumps at the root, only a blend of the ends meets the bound.
                            .is_settled =
                                [this](const RootTrial& low, const RootTrial& high) {
                                  judge(blend(low.point, high.point, low.excess / (low.excess - high.excess)));
                                  return is_finished();
                                }};
    find_root(search, solve_at(start.y.back() < 0 ? -start.y.back() : typical_price(), start));
    return closest_.take();
  }

 private:
  // Where the solution rests at a vertex for a range of prices, false position crosses that in several steps.
  static constexpr int kMostIdle = 20;

  bool is_finished() const {
    return closest_.is_finished() || any_rank(program_.constraints.comm(), settings_.give_up());
  }

  std::optional<double> step_out(const RootTrial& last) {
    constexpr double kNearTheTop = 1e-11;  // Only an infinite price reaches the row's greatest value itself.
    constexpr double kLastFactor = 10;     // The factor is squared up to this. Downwards, the price zero comes next.
    constexpr int kMostSteps = 30;         // No price is so many powers of ten from the typical one.
    const bool is_short = last.excess < 0;
    ++steps_out_;
    if (is_finished() || steps_out_ > kMostSteps || (is_short ? last.excess > -kNearTheTop : last.at == 0))
      return std::nullopt;
    const double factor = std::exchange(factor_, std::min(factor_ * factor_, kLastFactor));
    return is_short ? last.at * factor : factor < kLastFactor ? last.at / factor : 0;
  }

  double typical_price() const {
    constexpr double kDiversified = 0.1;  // A typical gradient over Q's diagonal.
    const std::vector<double> diagonal = program_.hessian_diagonal();
    std::array sums{std::accumulate(diagonal.begin(), diagonal.end(), 0.0), static_cast<double>(diagonal.size())};
    sum_all(program_.constraints.comm(), sums);
    return sums[0] > 0 ? kDiversified * sums[0] / sums[1] : 1;
  }

  RootTrial judge(Point point) {
    const Program tangent = with_tangent(program_, cost_, point.x);
    const double weight = cost_.weight - point.y.back() * cost_.row_weight;
    Assessment assessment = allow_for_steepness(assess(tangent, point), program_.constraints, cost_, weight, point.x);
    const double surplus = assessment.row_values.back() - tangent.constraints.row_min.back();
    closest_.offer(point, std::move(assessment));
    const double price = -point.y.back();
    return {price, surplus, std::move(point)};
  }

  RootTrial solve_at(double price, Point start) {
    Program priced = program_;
    priced.constraints.row_min.back() = -std::numeric_limits<double>::infinity();
    for (std::size_t k = 0; k < priced.linear.size(); ++k)
      priced.linear[k] -= price * priced.constraints.columns()[k].back().value;
    PowerCost cost = cost_;
    cost.weight += price * cost.row_weight;
    start.y.back() = 0;
    Point found = PowerTerm(priced, cost, settings_).solve_from(std::move(start)).point;
    found.y.back() = -price;
    return judge(std::move(found));
  }

  const Program& program_;
  const PowerCost& cost_;
  const SolverSettings& settings_;
  Closest closest_;
  double factor_ = 1.5;  // Of the next step outwards. A warm start is seldom further off.
  int steps_out_ = 0;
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
  if (std::isinf(program.constraints.row_min.back())) return PowerTerm(program, *cost, settings).solve_from(start);
  return PriceSearch(program, *cost, settings).run(start);
}

}  // namespace cosaddle::qp
