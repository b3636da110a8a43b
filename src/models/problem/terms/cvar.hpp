#pragma once

#include <cmath>

#include "models/problem/builder.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {

/// The name of the limit in a conflict.
inline constexpr const char* kCvarName = "CVaR";

/// CVaR(x) ≤ max_cvar
struct CvarLimit {
  double max_cvar;

  TermTraits traits() const { return {.name = "`max_cvar`", .is_set = max_cvar != kNoLimit, .uses_scenarios = true}; }
  void visit(FieldVisitor& fields) { fields.number("max_cvar", max_cvar); }

  void add_to(Builder& builder) const {
    require(std::isfinite(max_cvar), "the greatest CVaR", max_cvar, "finite, or kNoLimit");
    if (!builder.problem().relax.empty())
      throw InputError("`relax` cannot widen limits until `max_cvar` holds; leave out one of them");
    builder.tighten(RowBounds{Family::cvar, RowBounds::kCvar, -kNoLimit, max_cvar});
  }
};

/// If the limit on CVaR is what cannot hold, raises it to the least CVaR under the others. Returns whether it did.
inline bool widen_to_least_cvar(Problem& problem, const Infeasibility& conflict) {
  if (conflict.other_conflicts.empty() || conflict.other_conflicts.front().first != kCvarName) return false;
  const double most = problem.term<CvarLimit>().max_cvar;
  if (most == kNoLimit) return false;
  problem.replace(CvarLimit{most + conflict.excess});
  return true;
}

}  // namespace cosaddle
