#pragma once
// Questions about the limits that need no covariance. Everything here is collective.

#include "models/portfolio/mandate.hpp"
#include "models/run_control.hpp"
#include "qp/solver.hpp"

namespace cosaddle {

/// Thrown on every rank.
struct StoppedTooSoon : Error {
  StoppedTooSoon()
      : Error("the run was stopped before any portfolio that meets the limits was found; they may conflict") {}
};

/// Nothing if the limits can all hold. Those that miss by no more than round-off in their digits are widened.
/// Throws StoppedTooSoon if the run is halted, and a short grace does not settle the question.
std::optional<Infeasibility> reconcile_limits(Mandate& mandate, const RunControl& control);

/// Whether these variables, which are within their bounds, meet every other limit to round-off.
bool meets_limits(const Mandate& mandate, std::span<const double> variables);

/// The portfolio with the greatest net return, or with `sign` = −1 the least before costs, under limits that can hold.
/// If it is not optimal, the run has halted.
qp::Solution extreme_return(const Mandate& mandate, double sign, RunControl& control);

/// Whether some weight has gone as far as the stand-in for a missing bound.
bool is_unbounded(const Mandate& mandate, std::span<const double> variables);

}  // namespace cosaddle
