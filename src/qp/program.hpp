#pragma once

#include <functional>
#include <memory>

#include "qp/columns.hpp"

namespace cosaddle::qp {

/// Asked often, on each rank by itself. True on any rank ends the work, and it then stays true. Unset, it never does.
using GiveUp = std::function<bool()>;

/// A positive semidefinite Q, on this rank's part of each vector. It may change between solves.
struct Hessian {
  /// out ← Q in. Collective. It also adds `sums` up over the ranks, within a reduction of its own.
  std::function<void(std::span<const double> in, std::span<double> out, std::span<double> sums)> multiply;
  std::function<std::vector<double>()> diagonal;
};

/// Stands in for a missing bound on a variable, whose usual size is one. A solution that reaches it is unbounded.
constexpr double kNoBound = 1e6;

/// lower ≤ x ≤ upper  and  row_min ≤ A x ≤ row_max.
/// The bounds on x are finite. Those on rows need not be. Scale each row so that its largest coefficient is near one.
struct Constraints {
  std::vector<double> lower;
  std::vector<double> upper;
  std::shared_ptr<const Columns> matrix;  ///< A
  std::vector<double> row_min;
  std::vector<double> row_max;
  /// The size of any constants that were moved from the rows into their bounds. Those have lost its last digits, so
  /// rows that can only just hold may miss by as much, however small x is.
  double offset_size = 0;

  const Columns& columns() const { return *matrix; }
  MPI_Comm comm() const { return columns().comm(); }
  /// The largest excess of A x over its bounds.
  double excess(std::span<const double> row_values) const;
};

/// The standard form: minimise ½ (x − centre)ᵀ Q (x − centre) + linearᵀ x under the constraints.
struct Program {
  Constraints constraints;
  std::vector<double> linear;
  Hessian hessian;             ///< Unset for a linear programme.
  std::vector<double> centre;  ///< Empty for zero.

  bool is_linear() const { return !hessian.multiply; }
  std::vector<double> hessian_diagonal() const;
  /// Q (x − centre), with `sums` added up over the ranks on the way. Collective.
  std::vector<double> quadratic_gradient(std::span<const double> x, std::span<double> sums = {}) const;
};

/// A candidate solution. The Lagrangian's gradient is Q (x − centre) + linear + Aᵀ y.
struct Point {
  std::vector<double> x;  ///< This rank's part.
  std::vector<double> y;  ///< For each row: positive at its maximum, and negative at its minimum.
};

/// a + part (b − a)
Point blend(const Point& a, const Point& b, double part);

}  // namespace cosaddle::qp
