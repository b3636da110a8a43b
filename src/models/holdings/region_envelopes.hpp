#pragma once

#include "models/holdings/asset_cost.hpp"
#include "models/holdings/envelope.hpp"

namespace cosaddle::holdings {

/// The convex envelopes of this rank's assets on a region. Nothing here is collective.
class Envelopes {
 public:
  /// At prices of zero the ladders stay as they are, and the programme excludes no portfolio of the region. Otherwise
  /// it is tighter, but right only at those prices.
  Envelopes(const Mandate& mandate, const Choices& choices, const Region& region, std::span<const double> variances,
            double cardinality_multiplier, TaxPrices prices);

  std::span<const Chord> chords(std::size_t asset) const {
    return std::span(chords_).subspan(starts_[asset], starts_[asset + 1] - starts_[asset]);
  }
  /// Null if they are the mandate's own.
  const std::shared_ptr<Ladders>& ladders() const { return ladders_; }

  /// For each asset, the least and the greatest weight that a solution mixes: the ends of the chord over it, or of
  /// segments that are filled out of order.
  std::vector<Piece> mixtures(const Segments& segments, std::span<const double> variables) const;

 private:
  std::vector<Chord> chords_;
  std::vector<std::size_t> starts_{0};
  std::shared_ptr<Ladders> ladders_;
};

}  // namespace cosaddle::holdings
