#pragma once
// Questions about the limits that need no covariance. Everything here is collective.

#include <cosaddle/models/portfolio.hpp>

#include "models/portfolio/constraints.hpp"

namespace cosaddle {

/// Returns net of the cost of trading: μᵀx − cost ‖x − holdings‖₁.
struct Earnings {
  /// Validates the trading options.
  Earnings(const Partition& assets, std::vector<double> means, const Trading& trading);

  double gross(std::span<const double> x) const;
  double traded(std::span<const double> x) const;
  double net(std::span<const double> x) const { return gross(x) - (cost > 0 ? cost * traded(x) : 0); }

  MPI_Comm comm;
  std::vector<double> mean;
  std::vector<double> holdings;
  double cost;
  double scale;  ///< The largest size of a net return per unit of weight.
};

/// Nothing if the limits can all hold.
std::optional<Infeasibility> find_conflict(const Constraints& constraints);

/// Moves x, which must meet the bounds on single assets, until it meets the budget and the group limits too.
void restore_feasibility(const Constraints& constraints, std::span<double> x);

/// Under limits that can hold: the net return of the portfolio that earns least before costs, and the greatest.
std::pair<double, double> attainable_returns(const Constraints& constraints, const Earnings& earnings);

}  // namespace cosaddle
