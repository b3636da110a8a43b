#pragma once

#include "models/problem/builder.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {

/// ‖x‖₁ ≤ max_gross
struct GrossExposure {
  double max_gross;

  TermTraits traits() const {
    return {.name = "a limit on gross exposure", .is_set = max_gross != kNoLimit, .is_plain = true};
  }
  void visit(FieldVisitor& fields) { fields.number("max_gross", max_gross); }

  void add_to(Builder& builder) const {
    require(max_gross >= 0, "the greatest gross exposure", max_gross, "at least 0");
    builder.tighten(RowBounds{Family::gross, RowBounds::kGross, -kNoLimit, max_gross});
  }
};

}  // namespace cosaddle
