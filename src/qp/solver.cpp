// Gradient projection with conjugate gradients: Moré and Toraldo's GPCG (1991), with a polytope in place of their box.
//
// A projected gradient step can free and fix any number of bounds and rows, and alone guarantees convergence.
// Conjugate gradients then minimise on the face that it reached, which is exact once the face is the right one.
// Every iterate is feasible, and none is worse than the last. For a linear programme the gradient steps are proximal
// point steps, which end at a solution once they are long enough.
#include "qp/solver.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "parallel/collective.hpp"
#include "parallel/profile.hpp"
#include "qp/face.hpp"
#include "qp/feasibility.hpp"
#include "qp/multipliers.hpp"
#include "qp/projection.hpp"

namespace cosaddle::qp {
namespace {

constexpr int kMostRounds = 2000;      // Tens are usual.
constexpr int kMostIdleRounds = 25;    // With no gain in the objective or the gap. Enough for the step to grow fully.
constexpr double kStepGrowth = 10;     // A projection stays cheap if its step is at most this many times the last one.
constexpr double kLongestStep = 1e16;  // Times the first. Beyond it, a step only magnifies round-off.

class GradientProjection {
 public:
  GradientProjection(const Program& program, const SolverSettings& settings)
      : program_(program), settings_(settings), polytope_(program.constraints, program.hessian_diagonal()) {}

  Solution run(const Point& start) {
    enter(start);
    best_ = judge();
    least_objective_ = best_.assessment.objective;
    for (int round = 0; round < kMostRounds && !is_finished(); ++round) {
      const bool same_face = take_gradient_step();
      keep_if_better(judge());
      if (!program_.is_linear() && !meets_aim()) descend_on_faces(same_face);
    }
    best_.optimal = best_.assessment.is_optimal(settings_.tolerance);
    return std::move(best_);
  }

 private:
  bool is_finished() const { return meets_aim() || idle_rounds_ >= kMostIdleRounds || stop_requested(); }

  // An objective near zero passes while x still has half its digits wrong, so one more face is solved and judged.
  bool meets_aim() const {
    constexpr int kPolishingRounds = 2;
    constexpr double kAllDigits = 1e-10;  // Of the round-off that is allowed.
    const Assessment& best = best_.assessment;
    const bool rough = best.is_bounded_by_zero && best.gap > kAllDigits * best.round_off;
    return best.is_optimal(kAim * settings_.tolerance) && (!rough || passing_rounds_ >= kPolishingRounds);
  }

  void keep_if_better(Solution now) {
    constexpr double kNoticeable = 1e-13;  // A change of the objective, against its size, that is not round-off.
    const Assessment& found = now.assessment;
    const bool fell = found.objective < least_objective_ - kNoticeable * found.size;
    const bool closer = found.gap < best_.assessment.gap;
    const bool passes = found.is_optimal(kAim * settings_.tolerance);
    idle_rounds_ = fell || found.gap < best_.assessment.gap / 2 ? 0 : idle_rounds_ + 1;
    passing_rounds_ += passes ? 1 : 0;
    least_objective_ = std::min(least_objective_, found.objective);
    if (fell || closer || passes) best_ = std::move(now);
  }

  /// A move s from z, and what it does to the objective.
  struct Move {
    std::vector<double> to;
    std::vector<double> image;  // Q s
    double slope;               // The Lagrangian's gradient times s. On the constraints, that is the objective's.
    double curvature;           // sᵀQs
    double squared_length;      // In the polytope's metric.
    bool changes_face;
  };

  bool stop_requested() const { return any_rank(polytope_.comm(), settings_.give_up()); }
  std::span<const double> x() const { return std::span(z_).first(polytope_.variable_count); }

  void enter(const Point& start) {
    // A row that has a price starts on that bound, so that a start which is optimal is seen to be.
    std::vector<double> target = polytope_.with_slacks(start.x);
    for (std::size_t i = polytope_.variable_count; i < target.size(); ++i) {
      const double price = start.y[polytope_.equations[i].front().row];
      const double bound = price > 0 ? polytope_.box.upper[i] : polytope_.box.lower[i];
      if (price != 0 && std::abs(bound - target[i]) <= kFeasibilityTolerance) target[i] = bound;
    }
    auto nearest = project(polytope_, polytope_.box, target, std::vector<double>(start.y.size()), settings_.abandon);
    z_ = nearest ? std::move(nearest->z) : polytope_.with_slacks(any_start(start.x));
    admit_start();
    y_ = start.y;
    step_ = first_step();
    longest_step_ = kLongestStep * step_;
    shortest_step_ = step_ / kLongestStep;
  }

  // Rows that miss each other by a little more than round-off pass for feasible, but then no projection has
  // multipliers, and its steps run away. So each bound that the start exceeds by that little is moved to it.
  void admit_start() {
    constexpr double kLastDigits = 4e-16;  // Of a row's terms. The projection takes less for exact.
    constexpr double kMostMoved = 1e-11;   // Of those. It is above what the projection accepts.
    Constraints& constraints = program_.constraints;
    const std::vector<double> values = constraints.columns().multiply(x());
    double size = 0;
    for (const double entry : x()) size += std::abs(entry);
    size = sum_over(polytope_.comm(), size) + constraints.offset_size;
    const double excess = constraints.excess(values);
    if (excess <= kLastDigits * size || excess > kMostMoved * size) return;
    for (std::size_t j = 0; j < values.size(); ++j) {
      const bool is_equation = constraints.row_min[j] == constraints.row_max[j];
      if (is_equation || values[j] < constraints.row_min[j]) constraints.row_min[j] = values[j];
      if (is_equation || values[j] > constraints.row_max[j]) constraints.row_max[j] = values[j];
    }
    for (std::size_t i = polytope_.variable_count; i < z_.size(); ++i) {
      const int row = polytope_.equations[i].front().row;
      polytope_.box.lower[i] = constraints.row_min[row];
      polytope_.box.upper[i] = constraints.row_max[row];
      z_[i] = std::clamp(z_[i], polytope_.box.lower[i], polytope_.box.upper[i]);
      if (values[row] == polytope_.box.lower[i] || values[row] == polytope_.box.upper[i]) z_[i] = values[row];
    }
  }

  // A sliver of a set can be hard to reach from afar in an uneven metric. Any of its points will do as a start. A solve
  // that is abandoned stays where it was, within the bounds.
  std::vector<double> any_start(std::vector<double> given) const {
    if (auto least = least_excess(program_.constraints, 0, settings_.abandon)) return std::move(least->x);
    for (std::size_t i = 0; i < given.size(); ++i)
      given[i] = std::clamp(given[i], polytope_.box.lower[i], polytope_.box.upper[i]);
    return given;
  }

  // One is Newton's step for a diagonal Q. A linear programme starts with a move as large as a typical variable, since
  // a far longer one would make its first projection as hard as the whole programme.
  double first_step() const {
    if (!program_.is_linear()) return 1;
    std::array<double, 4> sums{};
    auto& [sizes, variables, costs, priced] = sums;
    for (std::size_t i = 0; i < polytope_.variable_count; ++i) {
      sizes += std::abs(z_[i]);
      variables += 1;
      costs += std::abs(program_.linear[i]);
      priced += program_.linear[i] != 0 ? 1 : 0;
    }
    sum_all(polytope_.comm(), sums);
    return costs > 0 ? std::max(sizes, 1.0) / variables / (costs / priced) : 1;
  }

  // Also renews the gradient, in which the updates leave errors.
  Solution judge() {
    Solution result{{{x().begin(), x().end()}, polytope_.complementary(z_, y_)}};
    gradient_ = program_.quadratic_gradient(x());
    result.assessment = assess(program_, result.point, gradient_);
    for (std::size_t i = 0; i < gradient_.size(); ++i) gradient_[i] += program_.linear[i];
    return result;
  }

  // A variable within round-off of a bound is put on it, so that a solution with zero multipliers has true zeros.
  void snap_to_bounds(std::span<double> z) const {
    constexpr double kRoundOff = 4e-16;
    const Box& box = polytope_.box;
    double largest = 0;
    for (std::size_t i = 0; i < polytope_.variable_count; ++i) largest = std::max(largest, std::abs(z_[i]));
    const double near = kRoundOff * max_over(polytope_.comm(), largest);
    for (std::size_t i = 0; i < z.size(); ++i)
      z[i] = z[i] - box.lower[i] <= near ? box.lower[i] : box.upper[i] - z[i] <= near ? box.upper[i] : z[i];
  }

  Move measure(std::vector<double> to) const {
    const std::size_t variables = polytope_.variable_count;
    snap_to_bounds(to);
    std::vector<double> move(to.size());
    for (std::size_t i = 0; i < to.size(); ++i) move[i] = to[i] - z_[i];
    std::vector<double> image(variables);
    if (!program_.is_linear()) program_.hessian.multiply(std::span(move).first(variables), image, {});
    std::array<double, 4> sums{};
    auto& [slope, curvature, squared_length, changes] = sums;
    for (std::size_t i = 0; i < to.size(); ++i) {
      if (move[i] == 0) continue;
      slope += move[i] * ((i < variables ? gradient_[i] : 0) + polytope_.equations.transposed_entry(i, y_));
      curvature += i < variables ? move[i] * image[i] : 0;
      squared_length += move[i] * move[i] / polytope_.inverse_metric[i];
      changes += polytope_.box.is_inside(i, to[i]) && polytope_.box.is_inside(i, z_[i]) ? 0 : 1;
    }
    sum_all(polytope_.comm(), sums);
    return {std::move(to), std::move(image), slope, curvature, squared_length, changes > 0};
  }

  void accept(Move move) {
    z_ = std::move(move.to);
    for (std::size_t i = 0; i < gradient_.size(); ++i) gradient_[i] += move.image[i];
  }

  // z ← P(z − t D g). The slope along such a move is at most −‖s‖²/t, so the objective falls if t sᵀQs < 2 ‖s‖².
  // The next t is the inverse of this move's curvature, as in Barzilai and Borwein's rule. Returns whether the face
  // stayed the same.
  bool take_gradient_step() {
    constexpr double kMostCurvature = 1.8;
    constexpr int kMostTrials = 30;
    for (int trial = 0; trial < kMostTrials && step_ >= shortest_step_ && !stop_requested(); ++trial) {
      std::optional<Point> next = gradient_step(polytope_, z_, gradient_, step_, y_, settings_.give_up);
      if (!next) {
        step_ /= kStepGrowth;
        continue;
      }
      y_ = std::move(next->y);
      Move move = measure(std::move(next->x));
      const bool descends = step_ * move.curvature <= kMostCurvature * move.squared_length;
      const double natural = move.curvature > 0 ? move.squared_length / move.curvature : longest_step_;
      step_ = std::min({natural, kStepGrowth * step_, longest_step_});
      if (!descends) continue;
      const bool same_face = !move.changes_face;
      accept(std::move(move));
      return same_face;
    }
    return false;
  }

  // Minimises on ever smaller faces, until a minimiser lies within its own. Full accuracy waits for a face that the
  // gradient step has left alone.
  void descend_on_faces(bool same_face) {
    constexpr double kRoughReduction = 1e-3;
    constexpr int kMostFaces = 20;
    for (int face = 0; face < kMostFaces && !stop_requested(); ++face) {
      const FaceStep step = minimise_on_face(polytope_, program_.hessian, z_, gradient_, y_,
                                             same_face ? 0 : kRoughReduction, settings_.give_up);
      const bool moved = search_along(step.direction);
      if (!moved || !step.left_the_box) return;
    }
  }

  // Armijo's rule along the projection of z + α d onto the face, which meets many bounds at once. The last resort is
  // the first bound on the way, up to which the path is straight and leads down.
  bool search_along(std::span<const double> direction) {
    constexpr double kSufficient = 0.01;
    constexpr double kShrink = 0.25;
    constexpr int kMostTrials = 8;
    const Box face = face_of(polytope_.box, z_);
    const double to_first_bound = std::min(longest_feasible_step(direction), 1.0);
    double length = 1;
    for (int trial = 1;; ++trial) {
      std::vector<double> target = z_;
      for (std::size_t i = 0; i < target.size(); ++i) target[i] += length * direction[i];
      if (auto nearest = project(polytope_, face, target, std::vector<double>(y_.size()), settings_.give_up)) {
        Move move = measure(std::move(nearest->z));
        if (length == to_first_bound || move.slope + move.curvature / 2 < kSufficient * std::min(move.slope, 0.0)) {
          accept(std::move(move));
          return true;
        }
      }
      if (length == to_first_bound) return false;
      length = trial < kMostTrials ? std::max(kShrink * length, to_first_bound) : to_first_bound;
    }
  }

  double longest_feasible_step(std::span<const double> direction) const {
    double longest = std::numeric_limits<double>::infinity();
    for (std::size_t i = 0; i < z_.size(); ++i) {
      const double bound = direction[i] > 0 ? polytope_.box.upper[i] : polytope_.box.lower[i];
      if (direction[i] != 0) longest = std::min(longest, (bound - z_[i]) / direction[i]);
    }
    return min_over(polytope_.comm(), longest);
  }

  Program program_;  // With the bounds that admit_start() has moved.
  const SolverSettings& settings_;
  Polytope polytope_;
  std::vector<double> z_;         // x, then the slacks.
  std::vector<double> y_;         // Of the last projection or face, so of any sign.
  std::vector<double> gradient_;  // Of the objective at x.
  double step_ = 1;               // t
  double longest_step_ = 1;
  double shortest_step_ = 1;  // Below it, a step moves nothing.
  Solution best_;
  double least_objective_ = 0;
  int idle_rounds_ = 0;
  int passing_rounds_ = 0;
};

// Where the rows leave a single point, its multipliers have no bound. Some room around it gives them one.
void give_room(Constraints& constraints, std::span<const double> multipliers) {
  constexpr double kRoom = 2e-12;  // Above what a projection accepts, and far below what a row may be exceeded by.
  for (std::size_t j = 0; j < multipliers.size(); ++j) {
    if (constraints.row_min[j] == constraints.row_max[j]) continue;
    constraints.row_min[j] -= multipliers[j] < 0 ? kRoom : 0;
    constraints.row_max[j] += multipliers[j] > 0 ? kRoom : 0;
  }
}

}  // namespace

std::optional<std::vector<double>> nearest_feasible(const Constraints& constraints, std::span<const double> x,
                                                    const GiveUp& give_up) {
  const Polytope polytope(constraints, std::vector<double>(x.size()));
  auto nearest = project(polytope, polytope.box, polytope.with_slacks(x),
                         std::vector<double>(constraints.row_min.size()), give_up);
  if (!nearest) return std::nullopt;
  nearest->z.resize(x.size());
  return std::move(nearest->z);
}

Solution solve(const Program& program, const Point& start, const SolverSettings& settings) {
  const Event event("Finish");
  Solution first = GradientProjection(program, settings).run(start);
  const bool needs_fresh_multipliers = first.assessment.is_feasible() &&
                                       !first.assessment.is_optimal(kAim * settings.tolerance) &&
                                       has_runaway_multipliers(first.point, first.assessment);
  if (!needs_fresh_multipliers || any_rank(program.constraints.comm(), settings.give_up())) return first;
  Program admitting = program;  // A row that misses in its last digit is the usual cause.
  widen_to_admit(admitting.constraints, first.point.x);
  Solution second = GradientProjection(admitting, settings).run({first.point.x, std::vector<double>(start.y.size())});
  if (!second.optimal && !first.optimal) {
    give_room(admitting.constraints, first.point.y);
    second = GradientProjection(admitting, settings).run({first.point.x, std::vector<double>(start.y.size())});
  }
  return second.optimal ? std::move(second) : std::move(first);
}

// Newton's answer is judged as any other, against the programme itself.
Solution solve(const Program& program, const FactorForm& form, const Point& start, const SolverSettings& settings) {
  constexpr double kLargestSoundMultiplier = 100;  // Times the gradient's terms, which the rows are scaled to balance.
  std::optional<Point> found = solve_by_factors(program, form, start, settings.give_up);
  if (!found) return solve(program, start, settings);
  Assessment assessment = assess(program, *found);
  // Where the constraints leave a single point, the dual has no maximum, and Newton's multipliers run away.
  const auto has_run_away = [&](double y) { return std::abs(y) > kLargestSoundMultiplier * assessment.largest_term; };
  if (std::any_of(found->y.begin(), found->y.end(), has_run_away)) return solve(program, {found->x, start.y}, settings);
  if (assessment.is_bounded_by_zero || !assessment.is_optimal(kAim * settings.tolerance))
    return solve(program, *found, settings);
  return {std::move(*found), std::move(assessment), true};
}

}  // namespace cosaddle::qp
