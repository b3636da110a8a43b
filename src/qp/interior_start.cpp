// Mehrotra's predictor-corrector method on the polytope's form, E z = 0 within a box. A step d solves
//
//   (Q + B) d + Eᵀδ = r,   E d = −E z,
//
// where B is the barrier's diagonal Hessian. Q is only an operator, so the system with Q's diagonal is factorised. That
// gives the predictor, and preconditions projected conjugate gradients for the corrector.
#include "qp/interior_start.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "parallel/collective.hpp"
#include "parallel/profile.hpp"
#include "qp/dense_rows.hpp"

namespace cosaddle::qp {
namespace {

using Values = std::vector<double>;

class InteriorPoint {
 public:
  InteriorPoint(const Program& program, const Point& start)
      : program_(program),
        rows_(program.constraints.columns()),
        lower_(program.constraints.lower),
        upper_(program.constraints.upper),
        curvature_(program.hessian_diagonal()),
        variables_(lower_.size()),
        y_(start.y.size()) {
    const Partition& slacks = rows_.slacks();
    for (PetscInt j = slacks.first(); j < slacks.first() + slacks.count(); ++j) {
      lower_.push_back(std::max(program.constraints.row_min[j], -kNoBound));
      upper_.push_back(std::min(program.constraints.row_max[j], kNoBound));
    }
    curvature_.resize(lower_.size());
    enter(start.x);
  }

  std::optional<Point> run(const GiveUp& give_up) {
    constexpr int kMostSteps = 40;      // Twelve to twenty are usual.
    constexpr double kEnough = 1e-11;   // Of the first complementarity. The face is then beyond doubt.
    constexpr double kFeasible = 1e-9;  // Of the first residuals.
    const double first_mu = complementarity(0, {});
    double left = 1;
    for (int step = 0; step < kMostSteps && !any_rank(comm(), give_up()); ++step) {
      const double mu = complementarity(0, {});
      if (mu <= kEnough * first_mu && left <= kFeasible) return on_face();
      const bool is_factorised = std::isfinite(mu) && factorise();
      if (!is_factorised) break;
      left *= 1 - take_step(mu);
    }
    return std::nullopt;
  }

 private:
  /// Of z, and of the multipliers of the rows, the lower bounds and the upper ones.
  struct Step {
    Values z;
    Values y;
    Values below;
    Values above;
  };

  MPI_Comm comm() const { return program_.constraints.comm(); }
  bool moves(std::size_t i) const { return lower_[i] < upper_[i]; }
  double inner(const Values& a, const Values& b) const { return sum_over(comm(), dot(a, b)); }

  // Each entry starts a typical weight inside its bounds, with multipliers of a typical gradient's size.
  void enter(std::span<const double> x) {
    constexpr double kDeepest = 0.25;  // Of a narrow range.
    z_.assign(x.begin(), x.end());
    z_.resize(lower_.size());
    const Values values = rows_.multiply(z_);
    for (std::size_t i = variables_; i < z_.size(); ++i) z_[i] = values[rows_.slacks().first() + i - variables_];
    std::array sums{sum_of_sizes(x), sum_of_sizes(gradient()), static_cast<double>(variables_)};
    sum_all(comm(), sums);
    const double typical = std::max(sums[0], 1.0) / sums[2];
    const double mu = typical * sums[1] / sums[2];
    below_.resize(z_.size());
    above_.resize(z_.size());
    for (std::size_t i = 0; i < z_.size(); ++i) {
      const double depth = std::min(typical, kDeepest * (upper_[i] - lower_[i]));
      z_[i] = std::clamp(z_[i], lower_[i] + depth, upper_[i] - depth);
      if (!moves(i)) continue;
      below_[i] = mu / (z_[i] - lower_[i]);
      above_[i] = mu / (upper_[i] - z_[i]);
    }
  }

  Values gradient() const {
    Values result = program_.quadratic_gradient(std::span(z_).first(variables_));
    for (std::size_t i = 0; i < variables_; ++i) result[i] += program_.linear[i];
    result.resize(z_.size());
    return result;
  }

  // The mean product of a distance and its multiplier, after so much of a step.
  double complementarity(double length, const Step& step) const {
    std::array<double, 2> sums{};
    auto& [products, count] = sums;
    for (std::size_t i = 0; i < z_.size(); ++i) {
      if (!moves(i)) continue;
      const auto after = [&](const Values& now, const Values& change) {
        return length > 0 ? now[i] + length * change[i] : now[i];
      };
      const double z = after(z_, step.z);
      products += (z - lower_[i]) * after(below_, step.below) + (upper_[i] - z) * after(above_, step.above);
      count += 2;
    }
    sum_all(comm(), sums);
    return products / count;
  }

  bool factorise() {
    barrier_.assign(z_.size(), 0);
    weights_.assign(z_.size(), 0);
    for (std::size_t i = 0; i < z_.size(); ++i) {
      if (!moves(i)) continue;
      barrier_[i] = below_[i] / (z_[i] - lower_[i]) + above_[i] / (upper_[i] - z_[i]);
      weights_[i] = 1 / (curvature_[i] + barrier_[i]);
    }
    return rows_.factorise(weights_);
  }

  // With D = (diag Q + B)⁻¹: returns D (r − Eᵀδ), for the δ that makes E times that −excess. r loses Eᵀδ, and y gains
  // δ.
  Values precondition(Values& r, const Values& excess, Values& y) const {
    Values move(r.size());
    for (std::size_t i = 0; i < r.size(); ++i) move[i] = weights_[i] * r[i];
    Values change = rows_.multiply(move);
    for (std::size_t j = 0; j < excess.size(); ++j) change[j] += excess[j];
    rows_.solve(change);
    const Values pull = rows_.multiply_transposed(change);
    for (std::size_t j = 0; j < y.size(); ++j) y[j] += change[j];
    for (std::size_t i = 0; i < r.size(); ++i) {
      r[i] -= pull[i];
      move[i] = weights_[i] * r[i];
    }
    return move;
  }

  // (Q + B) d
  Values times_hessian(const Values& d) const {
    Values image(d.size());
    program_.hessian.multiply(std::span(d).first(variables_), std::span(image).first(variables_), {});
    for (std::size_t i = 0; i < d.size(); ++i) image[i] += barrier_[i] * d[i];
    return image;
  }

  // Conjugate gradients in the null space of E, from the preconditioner's step and what that left of r.
  void refine(Values& r, Step& step) const {
    constexpr int kMostSteps = 60;       // More would cost more than the Newton steps that they save.
    constexpr double kReduction = 1e-3;  // Of the squared residual, against the step's own right side.
    const double last_rho = kReduction * inner(r, step.z);
    Values image = times_hessian(step.z);
    Values direction(r.size());
    double alpha = 1;
    double previous_rho = 0;
    for (int count = 0; count < kMostSteps; ++count) {
      for (std::size_t i = 0; i < r.size(); ++i) r[i] -= alpha * image[i];
      const Values preconditioned = precondition(r, {}, step.y);
      const double rho = inner(r, preconditioned);
      if (!(rho > last_rho)) return;
      const double beta = count == 0 ? 0 : rho / previous_rho;
      for (std::size_t i = 0; i < r.size(); ++i) direction[i] = preconditioned[i] + beta * direction[i];
      image = times_hessian(direction);
      alpha = rho / inner(direction, image);
      for (std::size_t i = 0; i < r.size(); ++i) step.z[i] += alpha * direction[i];
      previous_rho = rho;
    }
  }

  // Towards products of `aim`, less the second-order terms of a predictor if there is one.
  Step newton_step(const Values& slope, const Values& excess, double aim, const Step* predictor) const {
    Values at_lower(z_.size());
    Values at_upper(z_.size());
    Values r(z_.size());
    for (std::size_t i = 0; i < z_.size(); ++i) {
      if (!moves(i)) continue;
      at_lower[i] = (aim - (predictor != nullptr ? predictor->z[i] * predictor->below[i] : 0)) / (z_[i] - lower_[i]);
      at_upper[i] = (aim + (predictor != nullptr ? predictor->z[i] * predictor->above[i] : 0)) / (upper_[i] - z_[i]);
      r[i] = at_lower[i] - at_upper[i] - slope[i];
    }
    Step step{{}, Values(y_.size()), Values(z_.size()), Values(z_.size())};
    step.z = precondition(r, excess, step.y);
    refine(r, step);
    for (std::size_t i = 0; i < z_.size(); ++i) {
      if (!moves(i)) continue;
      step.below[i] = at_lower[i] - below_[i] * (1 + step.z[i] / (z_[i] - lower_[i]));
      step.above[i] = at_upper[i] - above_[i] * (1 - step.z[i] / (upper_[i] - z_[i]));
    }
    return step;
  }

  // Up to 1, and that share of the way to the first distance or multiplier that would vanish.
  double length_of(const Step& step, double share) const {
    double fastest = share;
    for (std::size_t i = 0; i < z_.size(); ++i) {
      if (!moves(i)) continue;
      fastest = std::max({fastest, -step.z[i] / (z_[i] - lower_[i]), step.z[i] / (upper_[i] - z_[i]),
                          -step.below[i] / below_[i], -step.above[i] / above_[i]});
    }
    return share / max_over(comm(), fastest);
  }

  double take_step(double mu) {
    constexpr double kToBoundary = 0.995;
    Values slope = gradient();
    const Values pull = rows_.multiply_transposed(y_);
    for (std::size_t i = 0; i < slope.size(); ++i) slope[i] += pull[i];
    const Values excess = rows_.multiply(z_);
    const Step predictor = newton_step(slope, excess, 0, nullptr);
    const double centring = std::pow(complementarity(length_of(predictor, 1), predictor) / mu, 3);
    const Step step = newton_step(slope, excess, centring * mu, &predictor);
    const double length = length_of(step, kToBoundary);
    for (std::size_t i = 0; i < z_.size(); ++i) {
      z_[i] += length * step.z[i];
      below_[i] += length * step.below[i];
      above_[i] += length * step.above[i];
    }
    for (std::size_t j = 0; j < y_.size(); ++j) y_[j] += length * step.y[j];
    return length;
  }

  // An entry is on a bound if the barrier's curvature there has outgrown the objective's.
  Point on_face() const {
    const double typical = sum_entries(comm(), curvature_) / sum_over(comm(), static_cast<double>(variables_));
    Point point{{z_.begin(), z_.begin() + static_cast<std::ptrdiff_t>(variables_)}, Values(y_.size())};
    for (std::size_t i = 0; i < z_.size(); ++i) {
      const bool is_below = below_[i] > typical * (z_[i] - lower_[i]);
      const bool is_above = above_[i] > typical * (upper_[i] - z_[i]);
      if (i < variables_) {
        point.x[i] = is_below ? lower_[i] : is_above ? upper_[i] : z_[i];
      } else if (is_below || is_above || !moves(i)) {
        const std::size_t row = rows_.slacks().first() + i - variables_;
        point.y[row] = y_[row];
      }
    }
    sum_all(comm(), point.y);
    return point;
  }

  const Program& program_;
  DenseRows rows_;  // E
  Values lower_;
  Values upper_;
  Values curvature_;  // Q's diagonal, and zeros for the slacks.
  std::size_t variables_;
  Values z_;
  Values y_;
  Values below_;    // The multipliers of the lower bounds,
  Values above_;    // and of the upper ones.
  Values barrier_;  // B
  Values weights_;  // D
};

}  // namespace

bool interior_start_pays(const Program& program) {
  constexpr std::size_t kFewestRows = 40;  // With fewer, the projections are quicker.
  constexpr std::size_t kMostRows = 4000;  // Each rank sums 128 MB of normal equations.
  constexpr double kSparsest = 0.25;       // A dense copy then takes at most twice the memory of the columns.
  const Columns& columns = program.constraints.columns();
  if (program.is_linear() || columns.row_count() < kFewestRows || columns.row_count() > kMostRows) return false;
  double surplus = 0;
  for (std::size_t i = 0; i < columns.count(); ++i)
    surplus += static_cast<double>(columns[i].size()) - kSparsest * static_cast<double>(columns.row_count());
  return sum_over(columns.comm(), surplus) > 0;
}

std::optional<Point> interior_start(const Program& program, const Point& start, const GiveUp& give_up) {
  const Event event("InteriorStart");
  return InteriorPoint(program, start).run(give_up);
}

}  // namespace cosaddle::qp
