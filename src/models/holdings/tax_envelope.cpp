#include "models/holdings/tax_envelope.hpp"

#include <algorithm>
#include <cmath>

#include "models/problem/round_off.hpp"

namespace cosaddle::holdings {
namespace {

/// φ(x) = ½ d x² + cost(x), plus λ off the piece that is zero. It is convex on each piece.
class OwnTerm {
 public:
  OwnTerm(const Pieces& pieces, double variance, double multiplier, const AssetCost& cost)
      : pieces_(pieces), variance_(variance), multiplier_(multiplier), cost_(cost) {}

  double fee(int piece) const { return has(pieces_.zero, piece) ? 0 : multiplier_; }

  // The line of slope m that touches φ on a piece lies at c(m) = min φ(x) − m x. The difference of two pieces' c rises
  // with m, at the rate of the distance between their points. Newton's method finds its root, inside a bracket.
  Chord common_tangent(int left, int right) const {
    constexpr int kMostSteps = 100;     // Five are usual.
    constexpr double kSettled = 1e-11;  // Of the slope. The bound does not rest on it.
    double low = -kNoLimit;
    double high = kNoLimit;
    Chord tangent{.slope = variance_ * pieces_.all[right].low};
    for (int step = 0; step < kMostSteps; ++step) {
      const double slope = tangent.slope;
      tangent = {touching(left, slope), touching(right, slope), slope};
      const double length = tangent.to - tangent.from;
      const double rise = at(right, tangent.to) - at(left, tangent.from);
      const double excess = slope * length - rise;
      if (std::abs(excess) <= kSettled * std::abs(slope) * length) break;
      (excess < 0 ? low : high) = slope;
      // Only λ is left where both touch at zero, and it is the slope of a chord to a weight of one at least.
      const double next = length > 0 ? rise / length : slope + std::max(2 * std::abs(slope), rise);
      tangent.slope = low < next && next < high ? next : (low + high) / 2;
      if (!(low < tangent.slope && tangent.slope < high)) return {tangent.from, tangent.to, slope};
    }
    return tangent;
  }

 private:
  double at(int piece, double x) const { return variance_ * x * x / 2 + cost_.at(x) + fee(piece); }
  double touching(int piece, double slope) const {
    AssetCost tilted = cost_;
    tilted.slope -= slope;
    return tilted.minimiser_on(pieces_.all[piece], variance_, 0);
  }

  const Pieces& pieces_;
  double variance_;
  double multiplier_;
  const AssetCost& cost_;
};

}  // namespace

// Andrew's monotone chain, over pieces in place of points.
void add_taxed_chords(const Pieces& pieces, Mask mask, double variance, double multiplier, const AssetCost& cost,
                      std::vector<Chord>& chords) {
  struct Link {
    int piece;
    Chord arrival;  // From the piece before, with φ's slope.
  };
  const OwnTerm term(pieces, variance, multiplier, cost);
  std::vector<Link> chain{{std::countr_zero(mask), {.slope = -kNoLimit}}};
  for (int k = chain[0].piece + 1; k < pieces.count; ++k) {
    if (!has(mask, k)) continue;
    Chord tangent = term.common_tangent(chain.back().piece, k);
    while (tangent.slope <= chain.back().arrival.slope) {
      chain.pop_back();
      tangent = term.common_tangent(chain.back().piece, k);
    }
    chain.push_back({k, tangent});
  }
  for (std::size_t k = 1; k < chain.size(); ++k) {
    const auto [from, to, slope] = chain[k].arrival;
    const double fee = term.fee(chain[k].piece) - term.fee(chain[k - 1].piece);
    if (to - from > kLastDigits) chords.push_back({from, to, variance * (from + to) / 2 + fee / (to - from)});
  }
}

std::vector<Rung> bridged(Ladder ladder, const Rates& rates, double holding, std::span<const Chord> chords) {
  std::vector<double> ends{holding};
  for (const Rung& rung : ladder.rungs) {
    if (chord_over(chords, rung.low) == nullptr) ends.push_back(rung.low);
  }
  for (const Chord& chord : chords) ends.insert(ends.end(), {chord.from, chord.to});
  std::sort(ends.begin(), ends.end(), std::greater());
  ends.erase(std::unique(ends.begin(), ends.end()), ends.end());

  const Rates linear{rates.buy, rates.sell};
  const auto outlay = [&](double x) { return ladder.tax_at(x) + linear.of_trade(x - holding); };
  std::vector<Rung> rungs;
  for (std::size_t k = 1; k < ends.size(); ++k) {
    const double middle = (ends[k] + ends[k - 1]) / 2;
    Rung& rung = rungs.emplace_back(ladder.beside(middle, 1));
    rung.low = ends[k];
    rung.high = ends[k - 1];
    if (const Chord* chord = chord_over(chords, middle)) {
      const double length = chord->to - chord->from;
      const int side = middle < holding ? -1 : 1;
      rung.tax = (outlay(chord->from) - outlay(chord->to)) / length + linear.slope(1, side);
      rung.turnover = (std::abs(chord->from - holding) - std::abs(chord->to - holding)) / length + side;
      rung.gain = (ladder.gain_at(chord->from) - ladder.gain_at(chord->to)) / length;
    }
  }
  return rungs;
}

}  // namespace cosaddle::holdings
