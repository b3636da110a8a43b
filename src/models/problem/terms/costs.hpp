#pragma once

#include "models/problem/builder.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {

/// Sets one rate of each asset from a vector, unless that is null. Collective.
inline void set_rates(Builder& builder, Vec given, double Rates::*rate) {
  if (given == nullptr) return;
  const std::vector<double> values = asset_values(builder.assets(), given, "the costs");
  double least = 0;
  check(VecMin(given, nullptr, &least));
  require(least >= 0, "an asset's cost", least, "at least 0");
  for (std::size_t i = 0; i < values.size(); ++i) builder.rates[i].*rate = values[i];
}

/// A linear cost for each purchase and each sale, and a market impact that grows as the power 1.5.
struct TransactionCosts {
  double cost;
  Vec buy;
  Vec sell;
  Vec impact;
  double horizon = 1;

  TermTraits traits() const {
    const bool is_by_asset = buy != nullptr || sell != nullptr || impact != nullptr;
    return {.name = is_by_asset ? "costs by asset" : "a horizon",
            .is_set = cost != 0 || is_by_asset || horizon != 1,
            .needs_holdings = true,
            .is_cost = true,
            .is_plain = !is_by_asset && horizon == 1};
  }

  void visit(FieldVisitor& fields) {
    fields.number("cost", cost);
    fields.by_asset("buy", buy, cost);
    fields.by_asset("sell", sell, cost);
    fields.by_asset("impact", impact, 0);
    fields.number("horizon", horizon);
  }

  void add_to(Builder& builder) const {
    require_non_negative("the trading cost", cost);
    require(horizon > 0 && std::isfinite(horizon), "the horizon", horizon, "finite and above 0");
    builder.horizon = horizon;
    for (Rates& rates : builder.rates) rates.buy = rates.sell = cost;
    set_rates(builder, buy, &Rates::buy);
    set_rates(builder, sell, &Rates::sell);
    set_rates(builder, impact, &Rates::impact);
  }
};

/// A fee on each short position, for each period.
struct BorrowingCosts {
  Vec borrow;

  TermTraits traits() const { return {.name = "costs by asset", .is_set = borrow != nullptr, .is_cost = true}; }
  void visit(FieldVisitor& fields) { fields.by_asset("borrow", borrow, 0); }
  void add_to(Builder& builder) const { set_rates(builder, borrow, &Rates::borrow); }
};

}  // namespace cosaddle
