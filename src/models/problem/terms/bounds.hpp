#pragma once

#include <fmt/format.h>

#include "models/problem/builder.hpp"
#include "models/problem/round_off.hpp"
#include "parallel/collective.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {

/// Σ xᵢ = budget, and a box for each weight. Unless some lower bound is negative, the portfolio is long-only.
struct Bounds {
  double budget;
  double min_weight;
  double max_weight;
  Vec lower;
  Vec upper;

  static Bounds of(const Limits& limits) {
    return {limits.budget, limits.min_weight, limits.max_weight, limits.lower, limits.upper};
  }

  TermTraits traits() const { return {.name = "bounds", .is_plain = true}; }

  void visit(FieldVisitor& fields) {
    fields.number("budget", budget);
    fields.number("min_weight", min_weight);
    fields.number("max_weight", max_weight);
    fields.by_asset("lower", lower, std::max(min_weight, -kLargestWeight));
    fields.by_asset("upper", upper, std::min(max_weight, kLargestWeight));
  }

  /// Collective.
  bool allow_short_sales(const Partition& assets) const {
    const auto is_negative = [](double bound) { return bound < 0; };
    return any_rank(assets.comm(), std::ranges::any_of(each(assets, lower, min_weight, "lower"), is_negative));
  }

  /// The bounds of this rank's assets, from one of the vectors or else from its number. Collective.
  static std::vector<double> each(const Partition& assets, Vec own, double common, std::string_view side) {
    // A bound that the user's own arithmetic left just beside zero neither allows short sales nor forces a holding.
    constexpr double kDust = 1e-15;
    std::vector<double> bounds = own != nullptr ? asset_values(assets, own, fmt::format("the {} bounds", side))
                                                : std::vector(assets.count(), common);
    for (double& bound : bounds) bound = snapped(bound, {0}, kDust);
    return bounds;
  }

  void add_to(Builder& builder) const {
    const Partition& assets = builder.assets();
    const bool short_sales = allow_short_sales(assets);
    require(std::abs(budget) < kLargestWeight, "the budget", budget, "below a million in size");
    require(lower != nullptr || max_weight >= min_weight - kLastDigits, "the maximum weight", max_weight,
            fmt::format("at least {:g}, the minimum", min_weight));
    require(short_sales || max_weight >= 0, "the maximum weight", max_weight, "at least 0");
    builder.set_budget(budget);
    builder.set_short_sales(short_sales);

    // Without short sales no weight can pass the budget. A budget that is too small is a conflict, found later.
    const double most = short_sales ? kLargestWeight : std::max(budget, 1.0);
    WeightBounds own{Family::bounds, each(assets, lower, min_weight, "lower"),
                     each(assets, upper, max_weight, "upper")};
    WeightBounds long_only{Family::long_only, std::vector<double>(assets.count()), std::vector(assets.count(), most)};
    for (std::size_t i = 0; i < own.lower.size(); ++i) {
      own.upper[i] = std::min(own.upper[i], max_weight);
      own.lower[i] = uncrossed(own.lower[i], std::min(own.upper[i], most));
      if (!short_sales && own.lower[i] <= 0) long_only.lower[i] = std::exchange(own.lower[i], -kLargestWeight);
    }
    builder.tighten(std::move(own));
    if (!short_sales) builder.tighten(std::move(long_only));
  }
};

}  // namespace cosaddle
