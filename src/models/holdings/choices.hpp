#pragma once
// The limits and the taxes that are not convex, as a choice for each asset among a few intervals of its weight.

#include <bit>
#include <cstdint>

#include "models/problem/mandate.hpp"

namespace cosaddle::holdings {

struct Piece {
  double low = 0;
  double high = 0;

  bool is_zero() const { return low == 0 && high == 0; }
  double distance_to(double weight) const { return std::max({low - weight, weight - high, 0.0}); }
};

/// Some of an asset's pieces, with a bit for each.
using Mask = std::uint64_t;
/// One for each local asset. It stands for all the portfolios that keep to those pieces.
using Region = std::vector<Mask>;

constexpr Mask mask_of(int piece) { return Mask{1} << piece; }
constexpr bool has(Mask mask, int piece) { return (mask & mask_of(piece)) != 0; }
constexpr bool is_decided(Mask mask) { return std::has_single_bit(mask); }

/// Where one weight may lie, in ascending order. Under a limit on the holdings, zero is a piece of its own, and every
/// other counts as a holding, though it may contain zero. No other pieces overlap, but two meet at each concave
/// kink of the tax, or of a realised gain that is limited.
struct Pieces {
  static constexpr int kMost = 63;  ///< What a mask holds. Without a limit on gains there are at most five.
  std::span<const Piece> all;       ///< Borrowed from the Choices.
  int count = 0;
  Mask zero = 0;  ///< That piece's bit, if there is one.

  Mask everything() const { return mask_of(count) - 1; }
  /// The nearest of these pieces. Zero wins a tie.
  int nearest(double weight, Mask mask) const;
  int piece_of(double weight) const { return nearest(weight, everything()); }
  /// From the nearest piece to the nearest weight in the range.
  double distance_to(Piece range) const;
  Piece hull(Mask mask) const;
};

struct Choices {
  explicit Choices(const Mandate& mandate);

  bool limits_count() const { return max_holdings < kNoLimit; }
  Region everything() const;
  /// Whether these weights, which are within their bounds, meet the limits. Collective.
  bool admit(std::span<const double> weights) const;
  /// The pieces nearest to the weights, with the smallest holdings dropped if there are too many. Collective.
  Region round(std::span<const double> weights, const Region& region) const;
  /// Drops all the other assets once as many must be held as may be. False if more must. Collective.
  bool settle_count(Region& region) const;
  /// The lower and the upper bounds of the region's convex hull.
  std::pair<std::vector<double>, std::vector<double>> bounds(const Region& region) const;

  Partition assets;
  std::vector<Pieces> pieces;
  double max_holdings;
  bool has_cardinality_limits;
  bool has_kinks = false;    ///< On any rank. The mandate's own programme could then buy and sell an asset at once.
  double bounds_excess = 0;  ///< The total widening that would give a piece to each local asset that has none.
  std::vector<std::vector<double>> known;  ///< Weights that meet all the limits, where few do.
  std::string limits;                      ///< Those that are set, for messages.

 private:
  std::shared_ptr<const std::vector<Piece>> all_pieces_;
};

}  // namespace cosaddle::holdings
