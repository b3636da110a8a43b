#pragma once
// Problems are described by gradients and proximal maps. Every callback is called on all ranks together, and must
// either return on all of them or throw on all of them.

#include <functional>

#include <cosaddle/saddle/learner.hpp>
#include <cosaddle/saddle/proximal.hpp>

namespace cosaddle {

/// min_x max_y f(x) + Φ(x, y; θ) − h(y), with Φ convex in x and concave in y.
struct SaddleProblem {
  std::function<void(Vec x, Vec y, Parameter theta, Vec out)> gradient_x;  ///< out ← ∇ₓΦ
  std::function<void(Vec x, Vec y, Parameter theta, Vec out)> gradient_y;  ///< out ← ∇_yΦ
  Proximal f;
  Proximal h;
  /// Set it when ∇_yΦ does not depend on y: steps are then longer and cheaper. When it is not set, the learning-aware
  /// method keeps a copy of the previous θ, so a matrix θ must support MatDuplicate.
  bool linear_in_y = false;
};

/// θ* solves min_θ max_w f(θ) + ℓ(θ, w) − h(w), with ℓ convex in θ and linear in w.
struct LearningProblem {
  std::function<void(Vec theta, Vec w, Vec out)> gradient_theta;  ///< out ← ∇_θℓ
  std::function<void(Vec theta, Vec w, Vec out)> gradient_w;      ///< out ← ∇_wℓ
  Proximal f;
  Proximal h;
  double strong_convexity = 0;  ///< Of f. With zero, the steps are not accelerated.
};

/// min_x max_y max_{θ ∈ argmin_Θ ℓ} f(x) + g₁(x, θ) + g₂(x, y) − h(y), with g₁ concave in the vector θ.
struct PessimisticProblem {
  SaddleProblem saddle;                                           ///< With Φ = g₁ + g₂.
  std::function<void(Vec x, Vec theta, Vec out)> gradient_theta;  ///< out ← ∇_θ g₁
  std::function<double(Vec theta)> loss;                          ///< ℓ, the same on every rank.
  std::function<void(Vec theta, Vec out)> loss_gradient;          ///< out ← ∇ℓ
  double loss_lipschitz = 1;                                      ///< Of ∇ℓ.
  Proximal theta_set;                                             ///< Θ, bounded, in the Euclidean distance.
  double g1_range = 0;  ///< At least sup g₁ − g₁(x, θ) for a minimiser θ of ℓ. It bounds the multiplier.
};

/// Lipschitz constants in the proximal maps' norms, for every θ that the learner will give.
struct Lipschitz {
  double xx = 0;  ///< Of ∇ₓΦ in x.
  double yx = 0;  ///< Of ∇_yΦ in x.
  double yy = 0;  ///< Of ∇_yΦ in y.
};

}  // namespace cosaddle
