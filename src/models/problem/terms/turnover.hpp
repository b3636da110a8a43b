#pragma once

#include "models/problem/builder.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {

/// ‖x − holdings‖₁ ≤ max_turnover, less what is sold outside the assets.
struct Turnover {
  double max_turnover;

  TermTraits traits() const {
    return {
        .name = "a limit on turnover", .is_set = max_turnover != kNoLimit, .needs_holdings = true, .is_plain = true};
  }
  void visit(FieldVisitor& fields) { fields.number("max_turnover", max_turnover); }

  void add_to(Builder& builder) const {
    require(max_turnover >= 0, "the greatest turnover", max_turnover, "at least 0");
    builder.require_holdings_for(traits().name);
    const double left = std::max(max_turnover - builder.problem().sold, 0.0);
    builder.tighten(RowBounds{Family::turnover, RowBounds::kTurnover, -kNoLimit, left});
  }
};

}  // namespace cosaddle
