#pragma once

#include <optional>

#include "qp/program.hpp"

namespace cosaddle::qp {

/// How nearly the constraints can hold.
struct LeastExcess {
  std::vector<double> x;  ///< Within its bounds and the firm rows, with the least total excess over the other rows.
  double excess = 0;      ///< That total.
  /// When there is an excess, Farkas's proof of it: for every x within its bounds, Σⱼ proofⱼ ((Ax)ⱼ − the bound that
  /// it prices) is at least the excess. A row with no part in the conflict has a zero.
  std::vector<double> proof;
};

/// The first `firm_rows` rows are never exceeded, and must be able to hold within the bounds. Nothing if it gave up.
/// Collective.
std::optional<LeastExcess> least_excess(
    const Constraints& constraints, std::size_t firm_rows, const GiveUp& give_up = [] { return false; });

/// Widens each row's bounds until this x meets them. Collective.
void widen_to_admit(Constraints& constraints, std::span<const double> x);

}  // namespace cosaddle::qp
