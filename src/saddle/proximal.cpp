#include <algorithm>
#include <cmath>
#include <limits>

#include <cosaddle/saddle/proximal.hpp>

#include "parallel/collective.hpp"
#include "parallel/entries.hpp"
#include "parallel/validate.hpp"
#include "saddle/budget_map.hpp"
#include "saddle/diagonal_steps.hpp"
#include "saddle/reduction.hpp"
#include "spectral/symmetric_matrix.hpp"

namespace cosaddle {
namespace {

// out ← centre − steps ∘ gradient
void descend(Vec centre, Vec gradient, Vec steps, Vec out) {
  check(VecPointwiseMult(out, steps, gradient));
  check(VecAYPX(out, -1, centre));
}

/// The indicator of a product of intervals, whose map is the same projection under any steps.
class Intervals : public ProximalMap, public Separable {
 public:
  void apply(Vec centre, Vec gradient, double step, Vec out) const final {
    check(VecWAXPY(out, -step, gradient, centre));
    project(out);
  }

  void apply_steps(Vec centre, Vec gradient, Vec steps, Vec out) const final {
    descend(centre, gradient, steps, out);
    project(out);
  }

 private:
  virtual void project(Vec point) const = 0;
};

class Box final : public Intervals {
 public:
  Box(double lower, double upper) : lower_(lower), upper_(upper) {}

 private:
  void project(Vec point) const override {
    for (double& entry : Writing(point)) entry = std::clamp(entry, lower_, upper_);
  }

  double lower_;
  double upper_;
};

class EntrywiseBox final : public Intervals {
 public:
  EntrywiseBox(Vec lower, Vec upper) : lower_(copy_of(lower)), upper_(copy_of(upper)) {}

 private:
  void project(Vec point) const override {
    require_same_layout(lower_, point, "a box's bounds");
    const Reading lower(lower_);
    const Reading upper(upper_);
    const Writing to(point);
    for (std::size_t i = 0; i < to.size(); ++i) to[i] = std::clamp(to[i], lower[i], upper[i]);
  }

  Vector lower_;
  Vector upper_;
};

class L1Norm final : public ProximalMap, public Separable {
 public:
  explicit L1Norm(double weight) : weight_(weight) {}

  void apply(Vec centre, Vec gradient, double step, Vec out) const override {
    check(VecWAXPY(out, -step, gradient, centre));
    for (double& entry : Writing(out)) entry = soft_threshold(entry, step * weight_);
  }

  void apply_steps(Vec centre, Vec gradient, Vec steps, Vec out) const override {
    descend(centre, gradient, steps, out);
    const Reading step(steps);
    const Writing to(out);
    for (std::size_t i = 0; i < to.size(); ++i) to[i] = soft_threshold(to[i], step[i] * weight_);
  }

 private:
  double weight_;
};

class WeightedL1Norm final : public ProximalMap, public Separable {
 public:
  explicit WeightedL1Norm(Vec weights) : weights_(copy_of(weights)) {}

  void apply(Vec centre, Vec gradient, double step, Vec out) const override {
    require_same_layout(weights_, out, "a norm's weights");
    check(VecWAXPY(out, -step, gradient, centre));
    const Reading weights(weights_);
    const Writing to(out);
    for (std::size_t i = 0; i < to.size(); ++i) to[i] = soft_threshold(to[i], step * weights[i]);
  }

  void apply_steps(Vec centre, Vec gradient, Vec steps, Vec out) const override {
    require_same_layout(weights_, out, "a norm's weights");
    descend(centre, gradient, steps, out);
    const Reading weights(weights_);
    const Reading step(steps);
    const Writing to(out);
    for (std::size_t i = 0; i < to.size(); ++i) to[i] = soft_threshold(to[i], step[i] * weights[i]);
  }

 private:
  Vector weights_;
};

class SecondOrderCone final : public ProximalMap {
 public:
  // A point inside stays, and one in the polar cone goes to 0. Any other goes to (t + ‖u‖)/2 · (1, u/‖u‖).
  void apply(Vec centre, Vec gradient, double step, Vec out) const override {
    check(VecWAXPY(out, -step, gradient, centre));
    PetscInt first = 0;
    check(VecGetOwnershipRange(out, &first, nullptr));
    const Writing to(out);
    const bool has_t = first == 0 && !to.empty();
    const std::span<double> u = to.subspan(has_t ? 1 : 0);
    const auto [t, squared_length] = totals(comm_of(out), has_t ? to[0] : 0.0, dot(u, u));
    const double length = std::sqrt(squared_length);
    if (length <= t) return;
    const double height = std::max((t + length) / 2, 0.0);
    for (double& entry : u) entry = height > 0 ? entry * (height / length) : 0;
    if (has_t) to[0] = height;
  }
};

class EuclideanBall final : public ProximalMap {
 public:
  explicit EuclideanBall(double radius) : radius_(radius) {}

  void apply(Vec centre, Vec gradient, double step, Vec out) const override {
    double length = 0;
    check(VecWAXPY(out, -step, gradient, centre));
    check(VecNorm(out, NORM_2, &length));
    if (length > radius_) check(VecScale(out, radius_ / length));
  }

 private:
  double radius_;
};

class CappedSimplex final : public ProximalMap {
 public:
  CappedSimplex(double cap, double total) : cap_(cap), total_(total) {}

  void apply(Vec centre, Vec gradient, double step, Vec out) const override {
    constexpr double kRoundOff = 1e-12;  // Of a cap such as 1/n.
    PetscInt size = 0;
    check(VecGetSize(out, &size));
    require(size == 0 || cap_ * size >= total_ * (1 - kRoundOff), "a simplex's cap times its entries", cap_ * size,
            "at least its total");
    const std::vector<Coordinate> coordinates(Reading(centre).size(), {.upper = cap_});
    const BudgetMap first(coordinates, total_);
    first.apply(centre, gradient, step, out);

    // A huge multiplier has too few digits left to meet the total. Shifting every entry by it changes nothing else.
    constexpr double kLargestShift = 1e3;  // Of the total, which then keeps 13 digits.
    if (!(std::abs(step * first.multiplier()) > kLargestShift * total_)) return;
    const Vector shifted = copy_of(gradient);
    check(VecShift(shifted, first.multiplier()));
    check(VecAYPX(shifted, -step, centre));
    BudgetMap(coordinates, total_).apply(shifted, zeros_like(gradient), 1, out);
  }

 private:
  double cap_;
  double total_;
};

class EntropySimplex final : public ProximalMap {
 public:
  // out ∝ centre · exp(−step · gradient)
  void apply(Vec centre, Vec gradient, double step, Vec out) const override {
    // An entry that underflowed to zero could never return.
    constexpr double kSmallest = 1e-280;
    const Reading from(centre);
    const Reading slope(gradient);
    const Writing to(out);
    double largest = -std::numeric_limits<double>::infinity();
    for (std::size_t i = 0; i < to.size(); ++i) {
      to[i] = std::log(std::max(from[i], kSmallest)) - step * slope[i];
      largest = std::max(largest, to[i]);
    }
    largest = max_over(comm_of(out), largest);
    double sum = 0;
    for (double& entry : to) {
      entry = std::exp(entry - largest);
      sum += entry;
    }
    sum = sum_over(comm_of(out), sum);
    for (double& entry : to) entry = std::max(entry / sum, kSmallest);
  }

  // Σ a ln(a/b) − a + b, with a series where the terms would cancel.
  double distance(Vec a, Vec b) const override {
    constexpr double kSeriesBelow = 1e-3;  // There the series and the logarithms are both good to about 1e-10.
    const Reading to(a);
    const Reading from(b);
    double sum = 0;
    for (std::size_t i = 0; i < to.size(); ++i) {
      const double r = (to[i] - from[i]) / from[i];
      if (std::abs(r) < kSeriesBelow) {
        sum += from[i] * r * r * (0.5 - r * (1.0 / 6 - r / 12));
      } else {
        sum += (to[i] > 0 ? to[i] * std::log(to[i] / from[i]) : 0) - to[i] + from[i];
      }
    }
    return sum;
  }

  // The entropy is strongly convex in the 1-norm (Pinsker), whose dual is the ∞-norm.
  PartialReduction dual_norm_squared(Vec gradient) const override {
    double largest = 0;
    for (const double entry : Reading(gradient)) largest = std::max(largest, entry * entry);
    return {.largest = largest};
  }

  const ProximalMap& for_residual() const override { return euclidean_; }

 private:
  CappedSimplex euclidean_{1, 1};
};

}  // namespace

double ProximalMap::distance(Vec a, Vec b) const { return local_dot_of_differences(a, b, a, b) / 2; }

PartialReduction ProximalMap::dual_norm_squared(Vec gradient) const { return {local_dot(gradient, gradient)}; }

Proximal box(double lower, double upper) {
  require(lower <= upper, "a box's lower bound", lower, "at most its upper bound");
  return std::make_shared<Box>(lower, upper);
}

Proximal euclidean_ball(double radius) {
  require(radius >= 0, "a ball's radius", radius, "at least 0");
  return std::make_shared<EuclideanBall>(radius);
}

Proximal simplex() { return capped_simplex(1); }

Proximal entropy_simplex() { return std::make_shared<EntropySimplex>(); }

Proximal unconstrained() {
  return box(-std::numeric_limits<double>::infinity(), std::numeric_limits<double>::infinity());
}

Proximal entrywise_box(Vec lower, Vec upper) {
  require_set(lower != nullptr && upper != nullptr, "each vector of bounds");
  require_same_layout(lower, upper, "a box's bounds");
  agree(comm_of(lower), [&] {
    const Reading from(lower);
    const Reading to(upper);
    for (std::size_t i = 0; i < from.size(); ++i)
      require(from[i] <= to[i], "a box's lower bound", from[i], "at most its upper bound");
  });
  return std::make_shared<EntrywiseBox>(lower, upper);
}

Proximal l1_norm(double weight) {
  require(weight >= 0, "a norm's weight", weight, "at least 0");
  return std::make_shared<L1Norm>(weight);
}

Proximal weighted_l1_norm(Vec weights) {
  require_set(weights != nullptr, "the vector of weights");
  agree(comm_of(weights), [&] {
    for (const double weight : Reading(weights)) require(weight >= 0, "a norm's weight", weight, "at least 0");
  });
  return std::make_shared<WeightedL1Norm>(weights);
}

Proximal capped_simplex(double cap, double total) {
  require(total >= 0 && std::isfinite(total), "a simplex's total", total, "finite and at least 0");
  require(cap >= 0, "a simplex's cap", cap, "at least 0");
  return std::make_shared<CappedSimplex>(std::min(cap, total), total);
}

Proximal second_order_cone() { return std::make_shared<SecondOrderCone>(); }

}  // namespace cosaddle
