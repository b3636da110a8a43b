#pragma once
// The algorithms of Ahmadi and Yazdandoost Hamedani (arXiv 2510.05241), and two baselines.
//
// Each maker is collective. It copies the problem and the starting vectors, which must lie in the domains of f and h,
// and borrows the learner, which must outlive the method. It throws InputError for a missing callback or a bad option.
// The vectors share one communicator. A problem without y passes a vector of length zero.

#include <cstdint>
#include <memory>
#include <optional>

#include <cosaddle/saddle/problem.hpp>

namespace cosaddle {

/// Vectors borrowed from a method, valid until its next step.
struct Iterate {
  Vec x = nullptr;
  Vec y = nullptr;
  Vec theta = nullptr;  ///< The pessimistic method's worst θ. Null for the others.
  Vec w = nullptr;      ///< The pessimistic method's multiplier, of length one. Null for the others.
};

/// An iteration that learns θ while it solves for (x, y). Pass it to run(), or step it yourself.
class Method {
 public:
  virtual ~Method() = default;

  /// One outer iteration, which advances the learner once. Collective. Throws Error if backtracking finds no step.
  virtual void step() = 0;
  /// Not collective.
  virtual Iterate last() const = 0;
  /// The weighted average since the start or the last restart, which the theorems bound. Not collective.
  virtual Iterate average() const = 0;
  /// √(2 Σ D(z, prox(z))) for unit proximal-gradient steps from the last iterate: zero exactly at a saddle point for
  /// the current θ. Collective.
  virtual double residual() const = 0;
  /// Updates of x so far, which exceeds the outer iterations when there is an inner loop. Not collective.
  virtual std::int64_t primal_steps() const = 0;
  /// Not collective.
  virtual const Learner& learner() const = 0;
  /// Calls of the gradient in x so far, those of failed trials and of the stopping test too. Not collective.
  virtual std::int64_t evaluations() const { return 0; }
  /// Trial steps so far that failed and were shortened. Not collective.
  virtual std::int64_t backtracks() const { return 0; }
};

/// The step rule of Algorithms 2, 3 and 4. The defaults are the paper's method; the last three fields go beyond it.
struct Backtracking {
  double initial_step = 1;        ///< τ₀
  double dual_ratio = 1;          ///< γ₀ = σ/τ
  double shrink = 0.7;            ///< ρ
  std::optional<double> c_alpha;  ///< Default: 1 when Φ is linear in y, otherwise 0.5.
  std::optional<double> c_beta;   ///< Default: 0 when Φ is linear in y, otherwise 0.25.
  double growth = 1;              ///< τ is multiplied by this after each accepted step.
  bool quadratic_in_x = false;    ///< Halves the test's curvature term, which is exact when Φ is quadratic in x.
  bool restart = false;           ///< Restarts when the residual has fallen, and rebalances γ.
};

/// The step rule of the methods that know their Lipschitz constants.
struct ConstantSteps {
  Lipschitz lipschitz;
  double dual_step = 1;  ///< σ is at most this; τ is the longest that the constants then allow.
};

struct IpalmOptions {
  Lipschitz lipschitz;
  double penalty = 1;
  double penalty_growth = 1;  ///< Each outer iteration multiplies the penalty by this, up to `max_penalty`.
  double max_penalty = 1e4;
  double inner_reduction = 0.6;  ///< An inner solve ends when its residual has fallen by this factor,
  int max_inner_steps = 200;     ///< or after this many steps.
};

/// Algorithm 1. The paper's α is `dual_step`⁻¹.
std::unique_ptr<Method> make_naive(const SaddleProblem& problem, Learner& learner, Vec x, Vec y,
                                   const ConstantSteps& steps);

/// Algorithm 2. Its parameter is the vector θ.
std::unique_ptr<Learner> make_primal_dual_learner(const LearningProblem& problem, Vec theta, Vec w,
                                                  const Backtracking& steps = {});

/// Algorithm 3, taking `inner_steps` steps for each step of the learner.
std::unique_ptr<Method> make_learning_aware(const SaddleProblem& problem, Learner& learner, Vec x, Vec y,
                                            const Backtracking& steps = {}, int inner_steps = 1);

/// Algorithm 4, over the θ with ℓ(θ) ≤ ℓ* + epsilon. For K iterations the paper takes epsilon = 1/√K. The method has
/// its own learner, whose parameter is a vector of length one: the estimate of ℓ*.
std::unique_ptr<Method> make_pessimistic(const PessimisticProblem& problem, Vec x, Vec y, Vec theta, double epsilon,
                                         const Backtracking& steps = {});

/// The same problem by accelerated mirror-prox steps, whose count grows as epsilon^(−1/4) and not as epsilon^(−1/2).
/// Its w multiplies the loss over √epsilon.
std::unique_ptr<Method> make_accelerated_pessimistic(const PessimisticProblem& problem, Vec x, Vec y, Vec theta,
                                                     double epsilon);

/// The inexact augmented Lagrangian method of Aybat, Ahmadi and Shanbhag. Φ must be linear in y.
std::unique_ptr<Method> make_ipalm(const SaddleProblem& problem, Learner& learner, Vec x, Vec y,
                                   const IpalmOptions& options);

/// Extragradient steps on the current θ: the misspecified variational-inequality method.
std::unique_ptr<Method> make_extragradient(const SaddleProblem& problem, Learner& learner, Vec x, Vec y,
                                           const ConstantSteps& steps);

}  // namespace cosaddle
