#pragma once

#include <cmath>

#include "models/problem/builder.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {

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

}  // namespace cosaddle
