#pragma once
// A convex problem with linear constraints, whose scaling is left to the library.

#include <functional>
#include <memory>
#include <variant>

#include <cosaddle/saddle/methods.hpp>

namespace cosaddle {

/// A number for each row, which may be infinite: a vector that is laid out like the matrix's rows, or a function that
/// writes one for the current θ. A null vector is no bound.
using RowBound = std::variant<Vec, std::function<void(Parameter theta, Vec out)>>;

/// The least g(x; θ) + f(x) with lower ≤ A x ≤ upper, for a convex and smooth g.
struct ConstrainedProblem {
  std::function<void(Vec x, Parameter theta, Vec out)> gradient;  ///< out ← ∇g
  Mat matrix = nullptr;                                           ///< A, with its columns laid out like x.
  RowBound lower;
  RowBound upper;
  Proximal f = unconstrained();  ///< Its map, or the one that it has for residuals, must be Euclidean.
  Vec curvature = nullptr;       ///< An estimate of the diagonal of g's Hessian. The run corrects it, or finds it.
};

/// Its y multiplies A x in the Lagrangian: it is positive at an upper bound, and negative at a lower one. After the
/// status `infeasible` it is Farkas's certificate: yᵀ A x, for any x in f's domain, exceeds what the bounds allow.
class ConstrainedMethod : public Method {
 public:
  /// The most by which a row of A x is outside its bounds, at the last iterate. Collective.
  virtual double infeasibility() const = 0;
};

/// A restarted, accelerated primal-dual method, with a step of its own for each variable. It copies the matrix and the
/// vectors, and borrows the learner. A null y starts at zero. Collective. Throws InputError for a problem that is
/// incomplete, whose layouts differ, or that has a lower bound above its upper one.
std::unique_ptr<ConstrainedMethod> make_constrained(const ConstrainedProblem& problem, Learner& learner, Vec x,
                                                    Vec y = nullptr);

}  // namespace cosaddle
