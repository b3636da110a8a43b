#pragma once
// A small problem in which ∇_yΦ depends on both θ and y, so that Algorithms 1 and 3 differ:
//   Φ(x, y; θ) = Σ ½ aᵢxᵢ² + bᵢxᵢ + θᵢ yᵢ (xᵢ + xᵢ₊₁) − ½ c θᵢ yᵢ² − yᵢ,   with x and y in [−2, 2].

#include <algorithm>
#include <cmath>

#include <cosaddle/cosaddle.hpp>

#include "parallel/entries.hpp"
#include "support/dense.hpp"

namespace cosaddle::test {

inline void assign(const Values& whole, Vec out) { check(VecCopy(distribute(whole), out)); }

/// a + weight · b
inline Values add(Values a, double weight, const Values& b) {
  for (std::size_t i = 0; i < a.size(); ++i) a[i] += weight * b[i];
  return a;
}

inline double squared_distance(const Values& a, const Values& b) { return dot(add(a, -1, b), add(a, -1, b)); }

inline Values clamped(Values values, double lower = -2, double upper = 2) {
  for (double& value : values) value = std::clamp(value, lower, upper);
  return values;
}

struct Toy {
  Values a{1, 0.5, 2};
  Values b{0.3, -1, 0.2};
  double c = 0.8;
  Values true_theta{1, 1.5};

  Values gradient_x(const Values& x, const Values& y, const Values& t) const {
    return {a[0] * x[0] + b[0] + t[0] * y[0], a[1] * x[1] + b[1] + t[0] * y[0] + t[1] * y[1],
            a[2] * x[2] + b[2] + t[1] * y[1]};
  }
  Values gradient_y(const Values& x, const Values& y, const Values& t) const {
    return {t[0] * (x[0] + x[1] - c * y[0]) - 1, t[1] * (x[1] + x[2] - c * y[1]) - 1};
  }
  double value(const Values& x, const Values& y) const {
    double sum = 0;
    for (int i = 0; i < 3; ++i) sum += a[i] * x[i] * x[i] / 2 + b[i] * x[i];
    for (int i = 0; i < 2; ++i) sum += true_theta[i] * y[i] * (x[i] + x[i + 1] - c * y[i] / 2) - y[i];
    return sum;
  }
  /// max_y Φ(x, y) − min_x Φ(x, y) at the true θ. Both are separable, so they have closed forms.
  double gap(const Values& x, const Values& y) const {
    Values best_x = gradient_x({0, 0, 0}, y, true_theta);
    Values best_y = gradient_y(x, {0, 0}, true_theta);
    for (int i = 0; i < 3; ++i) best_x[i] /= -a[i];
    for (int i = 0; i < 2; ++i) best_y[i] /= std::max(c * true_theta[i], 1e-300);
    return value(x, clamped(best_y)) - value(clamped(best_x), y);
  }

  SaddleProblem problem() const {
    return {[this](Vec x, Vec y, Parameter t, Vec out) {
              assign(gradient_x(collect(x), collect(y), collect(t.vector)), out);
            },
            [this](Vec x, Vec y, Parameter t, Vec out) {
              assign(gradient_y(collect(x), collect(y), collect(t.vector)), out);
            },
            box(-2, 2), box(-2, 2), c == 0};
  }
  /// For θ up to 2.5.
  Lipschitz lipschitz() const { return {2, 2.5 * std::sqrt(3), 2.5 * c}; }
};

/// θ_k = θ* + error(k), whatever the method does.
class ScriptedLearner final : public Learner {
 public:
  ScriptedLearner(Values limit, double (*error)(int))
      : limit_(std::move(limit)), error_(error), theta_(distribute(at(0))) {}

  Values at(int k) const { return add(limit_, error_(k), Values(limit_.size(), 1)); }
  void advance() override { assign(at(++steps), theta_); }
  Parameter parameter() const override { return {theta_}; }
  double residual() const override { return error_(steps); }

  int steps = 0;

 private:
  Values limit_;
  double (*error_)(int);
  Vector theta_;
};

inline double harmonic(int k) { return 1.0 / (k + 1); }
inline double geometric(int k) { return std::pow(0.5, k); }

/// min over θ of ½‖θ − t‖² subject to Σθ ≤ 1, as a learning problem whose f holds the square.
struct HalfSpace {
  class Fit final : public ProximalMap {
   public:
    explicit Fit(Values target) : target_(std::move(target)) {}
    Values step(const Values& centre, const Values& gradient, double tau) const {
      return add(Values(centre.size()), 1 / (1 + tau), add(centre, tau, add(target_, -1, gradient)));
    }
    void apply(Vec centre, Vec gradient, double tau, Vec out) const override {
      assign(step(collect(centre), collect(gradient), tau), out);
    }

   private:
    Values target_;
  };

  Values target{2, -1, 1.5};
  Values solution{1.5, -1.5, 1};

  LearningProblem problem() const {
    return {[](Vec, Vec w, Vec out) { assign(Values(3, collect(w)[0]), out); },
            [](Vec theta, Vec, Vec out) {
              assign({dot(collect(theta), {1, 1, 1}) - 1}, out);
            },
            std::make_shared<Fit>(target), box(0, 1e9), 1};
  }
};

/// g₁ = θᵀx and g₂ = y (x₀ − 0.8) − ½ c y², with x in the simplex, y in [0, 5] and θ in [−1, 1]².
/// ℓ = ½ (θ₀ − 0.2)² + 1 says nothing of θ₁, whose worst value is 1.
struct Blind {
  double c = 0;

  static Values loss_gradient(const Values& theta) { return {theta[0] - 0.2, 0}; }
  static double loss(const Values& theta) { return std::pow(theta[0] - 0.2, 2) / 2 + 1; }
  static Values gradient_x(const Values& y, const Values& theta) { return {theta[0] + y[0], theta[1]}; }
  Values gradient_y(const Values& x, const Values& y) const { return {x[0] - 0.8 - c * y[0]}; }

  PessimisticProblem problem() const {
    return {{[](Vec, Vec y, Parameter t, Vec out) { assign(gradient_x(collect(y), collect(t.vector)), out); },
             [this](Vec x, Vec y, Parameter, Vec out) { assign(gradient_y(collect(x), collect(y)), out); }, simplex(),
             box(0, 5)},
            [](Vec x, Vec, Vec out) { check(VecCopy(x, out)); },
            [](Vec theta) { return loss(collect(theta)); },
            [](Vec theta, Vec out) { assign(loss_gradient(collect(theta)), out); },
            2,
            box(-1, 1),
            2};
  }
};

}  // namespace cosaddle::test
