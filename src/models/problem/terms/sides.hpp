#pragma once

#include "models/problem/builder.hpp"
#include "models/problem/round_off.hpp"
#include "parallel/collective.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {

/// Buy-only, sell-only and no-trade restrictions: xᵢ ≥ holdingᵢ, xᵢ ≤ holdingᵢ, or both.
struct Sides {
  Side side;
  Vec sides;

  TermTraits traits() const {
    return {.name = "a side to trade on", .is_set = side != Side::any || sides != nullptr, .uses_holdings = true};
  }

  void visit(FieldVisitor& fields) {
    fields.whole("side", side);
    fields.by_asset("sides", sides, static_cast<double>(side));
  }

  void add_to(Builder& builder) const {
    const Partition& assets = builder.assets();
    const auto values_or = [&](Vec given, std::string_view name, double otherwise) {
      return given != nullptr ? asset_values(assets, given, name) : std::vector(assets.count(), otherwise);
    };
    const std::vector<double> own = values_or(sides, "the sides", static_cast<double>(side));
    const std::vector<double> held = values_or(builder.problem().holdings, "the holdings", 0);
    const CheckedLimits& limits = builder.limits();
    WeightBounds bounds{Family::other, held, held};
    agree(assets.comm(), [&] {
      for (std::size_t i = 0; i < own.size(); ++i) {
        const auto is = [&](Side kind) { return own[i] == static_cast<double>(kind); };
        require(is(Side::any) || is(Side::buy) || is(Side::sell) || is(Side::none), "a side", own[i], "one of Side's");
        const double start = snapped(held[i], {limits.lower[i], limits.upper[i]});
        bounds.lower[i] = is(Side::buy) || is(Side::none) ? start : -kNoLimit;
        bounds.upper[i] = is(Side::sell) || is(Side::none) ? start : kNoLimit;
      }
    });
    builder.tighten(std::move(bounds));
    builder.mark_sides();
    builder.note_origin("These bounds include the holdings of the assets that `side` keeps from being bought or sold");
  }
};

}  // namespace cosaddle
