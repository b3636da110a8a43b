#pragma once
// Questions about the limits that need no covariance. Everything here is collective.

#include "models/problem/mandate.hpp"
#include "models/run_control.hpp"
#include "models/tail/program.hpp"
#include "qp/projection_map.hpp"
#include "qp/solver.hpp"

namespace cosaddle {

/// Thrown on every rank.
struct StoppedTooSoon : Error {
  StoppedTooSoon()
      : Error("the run was stopped before any portfolio that meets the limits was found; they may conflict") {}
};

/// Nothing if the limits can all hold. Those that miss by no more than round-off in their digits are widened.
/// A guess within the bounds, such as a warm start, settles it at once if it meets them.
/// Throws StoppedTooSoon if the run is stopped, and a short grace does not settle the question.
std::optional<Infeasibility> reconcile_limits(Mandate& mandate, const RunControl& control,
                                              const qp::Point* guess = nullptr);

/// How the explanation of a conflict begins.
std::string conflict_heading(const Mandate& mandate);
/// Enters a multiplier for each row in the proof, and returns the rows that have one, in words. Not collective.
std::string list_conflict(const Mandate& mandate, std::span<const double> multipliers, Infeasibility& conflict);

/// For a solve that ends with the run, and may then leave a point that needs onto_limits(). It borrows the run.
qp::SolverSettings stoppable_settings(const RunControl& control);

/// The nearest point that meets the constraints of one of the mandate's programmes. A stopped run that does not find it
/// soon gets the point that reconcile_limits() found, which may miss a target return.
qp::Point onto_limits(const Mandate& mandate, const qp::Program& program, const qp::Point& point,
                      const RunControl& control);

/// The projection onto limits that reconcile_limits() has passed, for a first-order method that ends with the run. It
/// borrows the run.
std::shared_ptr<qp::ProjectionMap> stoppable_projection(const Mandate& mandate, std::span<const double> metric,
                                                        const RunControl& control);

/// The portfolio with the greatest net return, or with `sign` = −1 the least before costs, under limits that can hold.
/// If it is not optimal, the run has halted.
tail::Solution extreme_return(const Mandate& mandate, double sign, RunControl& control);

/// Whether some weight has gone as far as the stand-in for a missing bound.
bool is_unbounded(const Mandate& mandate, std::span<const double> variables);

}  // namespace cosaddle
