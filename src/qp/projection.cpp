// Semismooth Newton steps on the dual, as in Hager and Zhang's PPROJ (2016). For multipliers λ the nearest point of the
// box is  z(λ) = clamp(target − inverse_metric · Eᵀλ).  The dual function is concave and piecewise quadratic, and its
// gradient is the residual E z(λ).
#include "qp/projection.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "parallel/collective.hpp"
#include "qp/normal_equations.hpp"

namespace cosaddle::qp {
namespace {

// Residuals, against the largest row's Σ|Eⱼᵢ zᵢ| and its offset. Long sums cannot reach the first. Below the second a
// residual may be round-off, and the third is accepted once the steps have stopped gaining.
constexpr double kExact = 1e-15;
constexpr double kUnclear = 1e-13;
constexpr double kAcceptable = 1e-12;
constexpr double kLeastScale = 1e-3;  // For a point at or near zero.
constexpr int kUsualSteps = 10;
constexpr int kMostSteps = 200;              // So many mean a sliver of a set, or a target that is very far.
constexpr double kDirectionAccuracy = 1e-3;  // Of an iterative solve. Each step then still gains three digits.

class DualNewton {
 public:
  DualNewton(const Polytope& polytope, const Box& box, std::span<const double> target, std::vector<double> guess)
      : polytope_(polytope), box_(box), unclamped_(target.begin(), target.end()), now_{unclamped_, std::move(guess)} {
    move(shifts_of(now_.multipliers), 1);
  }

  std::optional<Projection> run(const GiveUp& give_up) {
    double previous_error = std::numeric_limits<double>::infinity();
    for (int step = 0; step < kMostSteps; ++step) {
      const Residual residual = measure();
      const bool has_stopped_gaining = residual.error > previous_error / 2;
      if (residual.is_exact() || (residual.is_acceptable() && has_stopped_gaining)) return std::move(now_);
      previous_error = residual.error;
      if (give_up && any_rank(polytope_.comm(), give_up())) return if_acceptable(residual);
      if (step >= kUsualSteps && step % kUsualSteps == 0 && multipliers_prove_empty()) return std::nullopt;

      const NewtonStep newton = newton_step(residual, give_up);
      const std::optional<double> length = line_search(newton.shifts, newton.slope);
      if (!length) return if_acceptable(residual);
      for (std::size_t j = 0; j < newton.direction.size(); ++j) now_.multipliers[j] += *length * newton.direction[j];
      move(newton.shifts, *length);
    }
    return std::nullopt;
  }

 private:
  /// The dual's gradient.
  struct Residual {
    std::vector<double> rows;  // E z
    double error;              // The largest of those,
    double scale;              // and of the sums that gave them.

    bool is_exact() const { return error <= kExact * scale; }
    bool is_acceptable() const { return error <= kAcceptable * scale; }
  };

  struct NewtonStep {
    std::vector<double> direction;  // δ, where E D Eᵀ δ = E z
    std::vector<double> shifts;     // What it does to the variables that are free.
    double slope;                   // Of the dual along it, at least.
  };

  Residual measure() const {
    std::vector<double> rows = polytope_.equations.multiply(now_.z);
    const double error = largest(rows);
    const auto sizes = polytope_.equations.row_sums([&](std::size_t i, double a) { return std::abs(a * now_.z[i]); });
    return {std::move(rows), error, kLeastScale + polytope_.offset_size + largest(sizes)};
  }

  std::optional<Projection> if_acceptable(const Residual& residual) {
    return residual.is_acceptable() ? std::optional(std::move(now_)) : std::nullopt;
  }

  NewtonStep newton_step(const Residual& residual, const GiveUp& give_up) const {
    const std::vector<double> weights = secant_weights(residual.rows, residual.scale);
    std::vector<double> direction =
        NormalEquations(polytope_, weights, give_up).solve(residual.rows, kDirectionAccuracy);
    std::vector<double> shifts = shifts_of(direction);
    const double slope =
        std::max(modelled_slope(shifts, weights), certain_slope(direction, residual.rows, residual.scale));
    return {std::move(direction), std::move(shifts), slope};
  }

  static double largest(std::span<const double> values) {
    double result = 0;
    for (const double value : values) result = std::abs(value) <= result ? result : std::abs(value);  // Keeps a NaN.
    return result;
  }

  // Farkas's lemma: no z in the box has E z = 0 if λᵀE z is positive on all of it. Where the set is empty, the
  // multipliers grow along such a λ.
  bool multipliers_prove_empty() const {
    const std::vector<double> lambda = polytope_.complementary(now_.z, now_.multipliers);
    std::array<double, 2> sums{};
    auto& [least, terms] = sums;
    for (std::size_t i = 0; i < polytope_.size(); ++i) {
      const double slope = polytope_.equations.transposed_entry(i, lambda);
      const double term = slope == 0 ? 0 : slope * (slope > 0 ? box_.lower[i] : box_.upper[i]);
      least += term;
      terms += std::abs(term);
    }
    sum_all(polytope_.comm(), sums);
    return least > kAcceptable * (terms + largest(lambda));
  }

  // inverse_metric · Eᵀλ
  std::vector<double> shifts_of(std::span<const double> multipliers) const {
    std::vector<double> shifts(polytope_.size());
    for (std::size_t i = 0; i < shifts.size(); ++i) {
      if (box_.lower[i] < box_.upper[i])
        shifts[i] = polytope_.inverse_metric[i] * polytope_.equations.transposed_entry(i, multipliers);
    }
    return shifts;
  }

  // Moving by increments keeps every digit of a free variable, however large the target and the multipliers are.
  void move(std::span<const double> shifts, double length) {
    for (std::size_t i = 0; i < shifts.size(); ++i) {
      unclamped_[i] -= length * shifts[i];
      now_.z[i] = std::clamp(unclamped_[i], box_.lower[i], box_.upper[i]);
    }
  }

  // The true Hessian counts only the free variables, and is singular for a row that has none. So a variable that lies
  // d beyond its bound counts for ρ / (ρ + d), the slope of the secant over which it would supply its share ρ of a
  // residual. That vanishes with the residual, which keeps Newton's rate.
  std::vector<double> secant_weights(std::span<const double> residual, double scale) const {
    std::vector<double> shares(residual.size());
    // The second term keeps a residual that is only round-off from sending the multipliers far.
    for (std::size_t j = 0; j < shares.size(); ++j)
      shares[j] = (std::abs(residual[j]) + kUnclear * scale) / polytope_.row_lengths[j];
    std::vector<double> weights(polytope_.size());
    for (std::size_t i = 0; i < weights.size(); ++i) {
      if (box_.lower[i] == box_.upper[i]) continue;
      const double beyond = std::abs(unclamped_[i] - now_.z[i]);
      double share = 0;
      for (const Coefficient& entry : polytope_.equations[i]) share = std::max(share, shares[entry.row]);
      weights[i] = polytope_.inverse_metric[i] * (beyond > 0 ? share / (share + beyond) : 1);
    }
    return weights;
  }

  // The slope along a direction δ is δᵀ residual. With dependent rows, δ has a large part that moves nothing, whose
  // product with the residual's round-off can swamp that. So two lower bounds stand in for it. This one is δᵀEDEᵀδ,
  double modelled_slope(std::span<const double> shifts, std::span<const double> weights) const {
    double slope = 0;
    for (std::size_t i = 0; i < shifts.size(); ++i) {
      const double pull = shifts[i] / polytope_.inverse_metric[i];
      slope += weights[i] * pull * pull;
    }
    return sum_over(polytope_.comm(), slope);
  }

  // and this one takes the round-off away.
  static double certain_slope(std::span<const double> direction, std::span<const double> residual, double scale) {
    double slope = 0;
    for (std::size_t j = 0; j < direction.size(); ++j)
      slope += direction[j] * residual[j] - std::abs(direction[j]) * kUnclear * scale;
    return slope;
  }

  // Along the direction the dual's slope is piecewise linear and falls. Newton's method finds where it has nearly
  // vanished, kept inside a bracket. Nothing if it never does, or no step gains.
  std::optional<double> line_search(std::span<const double> shifts, double first_slope) const {
    constexpr double kEnough = 0.05;  // Of the first slope.
    constexpr double kWidening = 8;
    constexpr int kMostTrials = 60;
    if (!(first_slope > 0)) return std::nullopt;
    double low = 0;
    double high = std::numeric_limits<double>::infinity();
    double length = 1;
    for (int trial = 0; trial < kMostTrials; ++trial) {
      std::array<double, 4> sums{};
      auto& [fall, curvature, noise, still_to_move] = sums;
      for (std::size_t i = 0; i < shifts.size(); ++i) {
        if (shifts[i] == 0) continue;
        const double value = unclamped_[i] - length * shifts[i];
        const double z = std::clamp(value, box_.lower[i], box_.upper[i]);
        const double pull = shifts[i] / polytope_.inverse_metric[i];
        fall += pull * (now_.z[i] - z);
        if (z != (shifts[i] > 0 ? box_.lower[i] : box_.upper[i])) still_to_move += 1;
        if (z != value) continue;
        curvature += pull * shifts[i];
        noise += kExact * std::abs(pull) * (std::abs(z) + std::abs(unclamped_[i]));
      }
      sum_all(polytope_.comm(), sums);
      const double slope = first_slope - fall;
      if (slope >= -noise - kExact * first_slope && slope <= kEnough * first_slope + noise) return length;
      if (slope > 0 && still_to_move == 0) return std::nullopt;
      (slope > 0 ? low : high) = length;
      const double newton = curvature > 0 ? length + slope / curvature : high;
      const double cautious = std::isinf(high) ? kWidening * low : low > 0 ? std::sqrt(low * high) : high / kWidening;
      length = newton > low && newton < high ? newton : cautious;
    }
    return low > 0 && std::isfinite(high) ? std::optional(low) : std::nullopt;
  }

  const Polytope& polytope_;
  const Box& box_;
  std::vector<double> unclamped_;
  Projection now_;
};

}  // namespace

std::optional<Projection> project(const Polytope& polytope, const Box& box, std::span<const double> target,
                                  std::vector<double> guess, const GiveUp& give_up) {
  return DualNewton(polytope, box, target, std::move(guess)).run(give_up);
}

std::optional<Point> gradient_step(const Polytope& polytope, std::span<const double> z,
                                   std::span<const double> gradient, double step, std::vector<double> guess,
                                   const GiveUp& give_up) {
  std::vector<double> target(z.begin(), z.end());
  for (std::size_t i = 0; i < gradient.size(); ++i) target[i] -= step * polytope.inverse_metric[i] * gradient[i];
  for (double& multiplier : guess) multiplier *= step;
  std::optional<Projection> nearest = project(polytope, polytope.box, target, std::move(guess), give_up);
  if (!nearest) return std::nullopt;
  for (double& multiplier : nearest->multipliers) multiplier /= step;
  return Point{std::move(nearest->z), std::move(nearest->multipliers)};
}

}  // namespace cosaddle::qp
