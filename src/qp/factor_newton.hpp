#pragma once

#include <optional>

#include "qp/program.hpp"
#include "spectral/dense.hpp"

namespace cosaddle::qp {

/// A programme's quadratic term as  ½ ‖Lᵀ G (x − centre)‖² + ½ Σₖ curvatureₖ (xₖ − anchorₖ)²,  where G adds up the
/// variables that share a row of L. It need only have the programme's minimisers, not its values everywhere.
struct FactorForm {
  ConstView loadings;               ///< This rank's rows of L. Borrowed.
  std::vector<std::size_t> row_of;  ///< Of L, for each variable. Ascending.
  std::vector<double> curvature;    ///< Positive.
  std::vector<double> anchor;
};

/// Whether a Newton step, which takes a dense factorisation of this many factors and rows, pays for so many rows of L.
bool factor_newton_pays(std::ptrdiff_t factors, std::size_t rows, PetscInt loading_rows);

/// The solution, by Newton's method on a dual that has one variable for each factor and each row. It starts on the face
/// of `start`, so a few steps do from a nearby solution. Nothing if it does not get there, as when the programme is
/// nearly linear. Collective.
std::optional<Point> solve_by_factors(const Program& program, const FactorForm& form, const Point& start,
                                      const GiveUp& give_up);

}  // namespace cosaddle::qp
