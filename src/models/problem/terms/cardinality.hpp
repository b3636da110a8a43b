#pragma once
// The cardinality limit, and the two semicontinuous ones. models/holdings/ searches over the choices that they leave.

#include <fmt/format.h>

#include "models/problem/builder.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {

/// At most so many weights are not zero.
struct MaxHoldings {
  double max_holdings;

  TermTraits traits() const {
    return {.name = "a limit on the number of holdings", .is_set = max_holdings != kNoLimit, .is_convex = false};
  }
  void visit(FieldVisitor& fields) { fields.number("max_holdings", max_holdings); }

  void add_to(Builder& builder) const {
    require(max_holdings >= 1, "the greatest number of holdings", max_holdings, "at least 1");
    if (max_holdings < builder.assets().size()) builder.cardinality.max_holdings = max_holdings;
    builder.cardinality.given.push_back(fmt::format("`max_holdings` {:.0f}", max_holdings));
  }
};

/// A weight is zero, or at least this in size.
struct MinPosition {
  double min_position;
  Vec min_positions;

  TermTraits traits() const {
    return {.name = "a least position (min_position)",
            .is_set = min_position != 0 || min_positions != nullptr,
            .is_convex = false};
  }

  void visit(FieldVisitor& fields) {
    fields.number("min_position", min_position);
    fields.by_asset("min_positions", min_positions, min_position);
  }

  void add_to(Builder& builder) const {
    Cardinality& limits = builder.cardinality;
    double lowest = min_position;
    std::ranges::fill(limits.min_positions, min_position);
    if (min_positions != nullptr) {
      limits.min_positions = asset_values(builder.assets(), min_positions, "the least positions");
      check(VecMin(min_positions, nullptr, &lowest));
    }
    require_non_negative("the least position", lowest);
    limits.given.push_back(min_positions != nullptr ? "the least positions"
                                                    : fmt::format("`min_position` {:g}", min_position));
  }
};

/// A trade is zero, at least this in size, or sells out.
struct MinTrade {
  double min_trade;

  TermTraits traits() const {
    return {.name = "a least trade", .is_set = min_trade != 0, .is_convex = false, .needs_holdings = true};
  }
  void visit(FieldVisitor& fields) { fields.number("min_trade", min_trade); }

  void add_to(Builder& builder) const {
    require_non_negative("the least trade", min_trade);
    builder.require_holdings_for(traits().name);
    builder.cardinality.min_trade = min_trade;
    builder.cardinality.given.push_back(fmt::format("`min_trade` {:g}", min_trade));
  }
};

}  // namespace cosaddle
