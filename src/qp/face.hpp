#pragma once

#include "qp/polytope.hpp"

namespace cosaddle::qp {

/// The box with every variable that is at a bound held there.
Box face_of(const Box& box, std::span<const double> z);

struct FaceStep {
  std::vector<double> direction;  ///< With E direction = 0, and zero in the variables that are held.
  bool left_the_box = false;      ///< Whether z + direction breaks a bound. If so, it is no minimiser.
};

/// Minimises the objective on the face through z, until its projected gradient has fallen by `reduction` or to
/// round-off, or the way leads well outside the box. `gradient` has no entries for the slacks. `y` is updated to the
/// face's multipliers. Collective.
FaceStep minimise_on_face(const Polytope& polytope, const Hessian& hessian, std::span<const double> z,
                          std::span<const double> gradient, std::vector<double>& y, double reduction,
                          const GiveUp& give_up);

}  // namespace cosaddle::qp
