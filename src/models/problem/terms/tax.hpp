#pragma once

#include <fmt/format.h>

#include "models/problem/builder.hpp"
#include "models/problem/lots.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {

/// The tax on realised gains, as a cost of selling, and a limit on those gains. A loss is a concave kink at the
/// holding, so models/holdings/ searches over buying or selling each asset.
struct Tax {
  std::optional<Taxes> taxes;

  TermTraits traits() const {
    return {.name = "`taxes`", .is_set = taxes.has_value(), .is_convex = false, .needs_holdings = true};
  }

  void visit(FieldVisitor& fields) {
    if (!taxes) return;
    auto& [short_term_rate, long_term_rate, long_term_days, wash_days, max_gain, capital, lots] = *taxes;
    fields.number("tax_rates", short_term_rate);
    fields.number("tax_rates", long_term_rate);
    fields.number("long_term_days", long_term_days);
    fields.number("wash_days", wash_days);
    fields.number("max_gain", max_gain);
    fields.number("capital", capital);
    fields.lots(lots);
  }

  void add_to(Builder& builder) const {
    const Problem& problem = builder.problem();
    validate(*taxes, builder.assets().size());
    builder.require_holdings_for(traits().name);
    if (const char* allocation = allocation_of(problem.objective)) {
      throw InputError(fmt::format(
          "{} allocates by risk alone, and would ignore the tax; give `holdings` in place of `taxes`, or give its "
          "weights as `benchmark`",
          allocation));
    }
    builder.taxes = &*taxes;
    if (taxes->lots.empty()) return;
    if (builder.limits().short_sales)
      throw InputError("an account with `taxes` is long-only; leave out the negative `min_weight` or `bounds`");
    if (problem.whole_shares)
      require(problem.whole_shares->capital == taxes->capital, "the capital of the taxes", taxes->capital,
              "that of the whole shares");
    if (taxes->max_gain == kNoLimit) return;
    builder.tighten(RowBounds{Family::gain, RowBounds::kGain, -kNoLimit, taxes->max_gain / taxes->capital});
  }
};

}  // namespace cosaddle
