#include "models/holdings/region_envelopes.hpp"

#include "models/holdings/tax_envelope.hpp"

namespace cosaddle::holdings {

Envelopes::Envelopes(const Mandate& mandate, const Choices& choices, const Region& region,
                     std::span<const double> variances, double cardinality_multiplier, TaxPrices prices) {
  const NetReturn& returns = mandate.returns();
  if (returns.is_taxed() && !prices.are_zero()) ladders_ = std::make_shared<Ladders>();
  for (std::size_t i = 0; i < region.size(); ++i) {
    const Ladder ladder = returns.ladder(i);
    const bool is_bridged = ladders_ && !ladder.rungs.empty() && !is_decided(region[i]);
    if (is_bridged) {
      const Rates priced{prices.on_return * returns.rates[i].buy + prices.on_turnover,
                         prices.on_return * returns.rates[i].sell + prices.on_turnover};
      const AssetCost cost{.holding = returns.holdings[i], .rates = priced, .ladder = ladder, .prices = prices};
      add_taxed_chords(choices.pieces[i], region[i], variances[i], cardinality_multiplier, cost, chords_);
    } else {
      add_chords(choices.pieces[i], region[i], variances[i], cardinality_multiplier, chords_);
    }
    starts_.push_back(chords_.size());
    if (is_bridged) {
      ladders_->append(bridged(ladder, returns.rates[i], returns.holdings[i], chords(i)));
    } else if (ladders_) {
      ladders_->append(ladder.rungs);
    }
  }
}

// A taxed account is long-only, so all its segments lead upwards.
std::vector<Piece> Envelopes::mixtures(const Segments& segments, std::span<const double> variables) const {
  const std::vector<double> weights = segments.weights(variables);
  std::vector<Piece> mixed(weights.size());
  for (std::size_t i = 0; i < mixed.size(); ++i) {
    const Chord* chord = chord_over(chords(i), weights[i]);
    mixed[i] = chord != nullptr ? Piece{chord->from, chord->to} : Piece{weights[i], weights[i]};
  }
  for (std::size_t k = 0; k < segments.all().size(); ++k) {
    const Segment& segment = segments.all()[k];
    Piece& own = mixed[segment.asset];
    if (variables[k] < segment.upper) own.low = std::min(own.low, segment.from + variables[k]);
    if (variables[k] > segment.lower) own.high = std::max(own.high, segment.from + variables[k]);
  }
  return mixed;
}

}  // namespace cosaddle::holdings
