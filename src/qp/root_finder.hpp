#pragma once
// The search for a parameter at which a programme's solution meets some condition, such as a price that makes a row
// hold. It steps outwards until the root is bracketed, and then narrows by regula falsi with the Illinois rule.

#include <optional>

#include "qp/program.hpp"

namespace cosaddle::qp {

struct RootTrial {
  double at;      ///< The parameter.
  double excess;  ///< Of the condition. Its sign changes at the root.
  Point point;    ///< The solution there.
};

struct RootSearch {
  /// Solves at a parameter, from a guess at the solution. Nothing ends the search, as at the root or on a failure.
  std::function<std::optional<RootTrial>(double at, const Point& guess)> solve_at;
  /// The next parameter, while every trial has had one sign. Nothing ends the search.
  std::function<std::optional<double>(const RootTrial& last)> step_out;
  /// Optional. Is shown each bracket, and ends the search by returning true.
  std::function<bool(const RootTrial& negative, const RootTrial& positive)> is_settled;
};

/// False if the trials ran out before one of those ended it, or the bracket shrank to round-off.
bool find_root(const RootSearch& search, RootTrial first);

}  // namespace cosaddle::qp
