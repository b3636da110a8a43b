#pragma once
// The perspective relaxation (Frangioni and Gentile, 2006), with the assets' indicators minimised out.
//
// An asset keeps a part ½ d x² of the risk to itself, and pays the cardinality multiplier λ if it is held.
// On its pieces that is not convex.
// Its convex envelope follows the parabola, but for a chord across each gap, and for the tangents from the origin,
// which touch near x = ±√(2λ/d). On such a tangent the asset counts as the fraction of a holding that it has reached.
// tax_envelope.hpp has the same for an asset with tax lots.

#include "models/holdings/choices.hpp"

namespace cosaddle::holdings {

struct Chord {
  double from;
  double to;
  double slope;  ///< Of ½ d x² and λ.
};

/// Appends those of one asset's envelope that have any length.
void add_chords(const Pieces& pieces, Mask mask, double variance, double multiplier, std::vector<Chord>& chords);

/// The one that has the weight strictly inside, or null.
const Chord* chord_over(std::span<const Chord> chords, double weight);

/// From 0 to 1.
double fraction_held(const Pieces& pieces, Mask mask, double variance, double multiplier, double weight);
/// The same for a long-only weight, from the chords of any envelope.
double fraction_held(std::span<const Chord> chords, double weight);

}  // namespace cosaddle::holdings
