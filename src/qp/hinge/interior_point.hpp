#pragma once

#include "qp/hinge/program.hpp"

namespace cosaddle::qp::hinge {

/// Some inequalities at an iterate.
struct Pairs {
  Values slacks;
  Values multipliers;
};

struct Solution {
  Values variables;
  Pairs lower;
  Pairs upper;
  Pairs pieces;
  Pairs rows;
  double error = 0;  ///< The duality gap, with what the residuals could add to it.
  int iterations = 0;
};

/// Mehrotra's predictor-corrector method, for a programme whose constraints can hold. Scale it so that the pieces, the
/// rows' coefficients and the hinges' weights are near one. It returns its best iterate once the error is below `aim`,
/// or round-off keeps that from falling, or it gives up. Collective.
Solution solve(const Program& program, double aim, const GiveUp& give_up);

}  // namespace cosaddle::qp::hinge
