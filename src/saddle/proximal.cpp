#include <algorithm>
#include <cmath>
#include <limits>

#include <cosaddle/saddle/proximal.hpp>

#include "parallel/collective.hpp"
#include "parallel/entries.hpp"
#include "parallel/validate.hpp"
#include "saddle/budget_map.hpp"
#include "saddle/reduction.hpp"

namespace cosaddle {
namespace {

class Box final : public ProximalMap {
 public:
  Box(double lower, double upper) : lower_(lower), upper_(upper) {}

  void apply(Vec centre, Vec gradient, double step, Vec out) const override {
    check(VecWAXPY(out, -step, gradient, centre));
    for (double& entry : Writing(out)) entry = std::clamp(entry, lower_, upper_);
  }

 private:
  double lower_;
  double upper_;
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

class Simplex final : public ProximalMap {
 public:
  void apply(Vec centre, Vec gradient, double step, Vec out) const override {
    BudgetMap(std::vector<Coordinate>(Reading(centre).size())).apply(centre, gradient, step, out);
  }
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
  Simplex euclidean_;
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

Proximal simplex() { return std::make_shared<Simplex>(); }

Proximal entropy_simplex() { return std::make_shared<EntropySimplex>(); }

}  // namespace cosaddle
