// Sequential quadratic programming. Each step solves the programme with φ's tangent, and φ's curvature added to Q.
//
// That curvature is infinite at a size of zero, where Newton's method would stick, and from a large size it overshoots.
// So each term takes the slope of a secant instead: that of φ′, from the present size to the one that the variable
// would choose by itself. The two agree at the solution, which keeps Newton's rate.
#include "qp/power_cost.hpp"

#include <array>
#include <cmath>
#include <limits>

#include "parallel/collective.hpp"

namespace cosaddle::qp {
namespace {

constexpr double kPower = 1.5;

double root_of_size(const PowerCost::Term& term, double x) {
  return std::sqrt(std::max(term.size_at_zero + term.direction * x, 0.0));
}

double slope_of(const PowerCost::Term& term, double x) {
  return kPower * term.rate * term.direction * root_of_size(term, x);
}

// φ's weight in the Lagrangian.
double price_of(const PowerCost& cost, const Point& point) { return cost.weight - cost.row_weight * point.y.back(); }

// With the others fixed, the size u² balances  Qₖₖ (u² − u₀²) + a (u − u₀) + pull = 0,  for φ′ = a u.
std::vector<double> secant_curvatures(const Program& tangent, const PowerCost& cost, const Point& point,
                                      std::span<const double> reduced_costs) {
  constexpr double kRestingRoot = 1e-2;  // For a size that wants to stay zero. Any will do, and this one is mild.
  constexpr double kLeastRoot = 1e-7;    // A size below its square is round-off.
  std::vector<double> curvatures = tangent.hessian_diagonal();
  for (std::size_t k = 0; k < curvatures.size(); ++k) {
    const PowerCost::Term& term = cost.terms[k];
    const double a = kPower * term.rate * price_of(cost, point);
    const double root = root_of_size(term, point.x[k]);
    const double push = std::max(curvatures[k] * root * root + a * root - term.direction * reduced_costs[k], 0.0);
    const double wanted = a > 0 ? 2 * push / (a + std::sqrt(a * a + 4 * curvatures[k] * push)) : 0;
    const double farthest = term.direction > 0 ? tangent.constraints.upper[k] : tangent.constraints.lower[k];
    const double roots = root + std::min(wanted, root_of_size(term, farthest));
    curvatures[k] = a / (roots > 0 ? std::max(roots, kLeastRoot) : kRestingRoot);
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
      rise += step * (length * (image[k] - curvatures[k] * step) + price_of(cost, next) * change);
    }
    sum_all(model.constraints.comm(), sums);
    if (rise <= kMostRise * modelled || length < kShortest) return length;
  }
}

// The gap against the objective's size, and the excess over a row.
double error_of(const Assessment& assessment) {
  const double gap = assessment.gap - assessment.round_off;
  return (gap > 0 ? gap / (assessment.size + gap) : 0) + assessment.infeasibility;
}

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
  constexpr int kMostSteps = 200;    // Five to ten are usual, and thirty where the row leaves a single point.
  constexpr int kMostIdleSteps = 3;  // That pass the tolerance, and do not halve the error.
  constexpr double kExact = 1e-13;
  if (!cost || (cost->weight == 0 && std::isinf(program.constraints.row_min.back())))
    return solve(program, start, settings);
  Solution now{start};
  std::optional<Solution> best;
  for (int step = 0, idle = 0;; ++step) {
    Program tangent = with_tangent(program, cost, now.point.x);
    const std::vector<double> gradient = tangent.quadratic_gradient(now.point.x);
    now.assessment = assess(tangent, now.point, gradient);
    now.optimal = step > 0 && now.assessment.is_optimal(settings.tolerance);
    if (now.optimal) {
      const double error = error_of(now.assessment);
      const double least = best ? error_of(best->assessment) : std::numeric_limits<double>::infinity();
      idle = error < least / 2 ? 0 : idle + 1;
      if (error < least) best = now;
      if (error <= kExact || idle == kMostIdleSteps) break;
    }
    if (step == kMostSteps || (step > 0 && any_rank(program.constraints.comm(), settings.give_up()))) break;

    const std::vector<double> curvatures = secant_curvatures(tangent, *cost, now.point, now.assessment.reduced_costs);
    const Program model = quadratic_model(std::move(tangent), now.point.x, gradient, curvatures);
    Point next = solve(model, now.point, settings).point;
    // The start may break the linear rows, which a whole step mends.
    const double length = step > 0 ? step_length(model, curvatures, *cost, now.point.x, next) : 1;
    for (std::size_t k = 0; length < 1 && k < next.x.size(); ++k)
      next.x[k] = now.point.x[k] + length * (next.x[k] - now.point.x[k]);
    now.point = std::move(next);
  }
  return best ? *best : now;
}

}  // namespace cosaddle::qp
