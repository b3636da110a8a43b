#pragma once
// Damped Newton's method for a programme plus a separable convex term φ, as sequential quadratic programming.
// Everything here is collective.

#include <optional>

#include "qp/program.hpp"

namespace cosaddle::qp {

/// The same programme, written about x so that no large terms cancel. `gradient` is Q (x − centre).
Program centred_at(Program program, std::span<const double> x, std::span<const double> gradient);

/// Q + diag(curvatures), where Q may be unset.
Hessian plus_diagonal(Hessian hessian, std::vector<double> curvatures, MPI_Comm comm);

/// What Newton's method needs to know of φ.
class SeparableTerm {
 public:
  virtual ~SeparableTerm() = default;

  /// The programme centred at the point, with φ's tangent and curvature there. Nothing ends the method.
  virtual std::optional<Program> model_at(Point& now) = 0;
  /// The model's solution. Nothing ends the method.
  virtual std::optional<Point> minimise(const Program& model, const Point& now) = 0;

  struct Stride {
    double length = 1;        ///< The most of the step that stays in φ's domain.
    bool is_trusted = false;  ///< It needs no line search.
  };
  virtual Stride stride(const Point& now, const Point& next) const = 0;
  /// This rank's part of 2R/t, where R is what φ exceeds its model by after this length t of the step.
  virtual double beyond_model(const Point& now, const Point& next, double length) const = 0;
  /// Is told that the point has moved by that much of the step. False ends the method.
  virtual bool goes_on_from(const Point& /*now*/, double /*length*/) { return true; }
};

/// Moves the point until the term ends the method.
void minimise_by_newton(SeparableTerm& term, Point& now);

}  // namespace cosaddle::qp
