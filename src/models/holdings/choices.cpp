#include "models/holdings/choices.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>

#include "models/holdings/ranking.hpp"
#include "models/problem/round_off.hpp"

namespace cosaddle::holdings {
namespace {

// A smaller gap is lost in the round-off of the rows.
double radius_of_gap(double least_size) { return least_size > qp::kFeasibilityTolerance ? least_size : 0; }

// Takes out the open interval of this radius.
void cut_out(std::vector<Piece>& pieces, double centre, double radius) {
  if (radius == 0) return;
  std::vector<Piece> left;
  for (const auto& [low, high] : pieces) {
    const double below = snapped(centre - radius, {low, high, 0});
    const double above = snapped(centre + radius, {high, low, 0});
    if (low <= below) left.push_back({low, std::min(below, high)});
    if (high >= above) left.push_back({std::max(above, low), high});
  }
  pieces = std::move(left);
}

// A holding that misses its bounds or its least position only in the last digits may stay.
std::vector<Piece> pieces_of(Piece bounds, double min_position, double holding, double min_trade, bool limits_count) {
  bounds = {snapped(bounds.low, {0}), snapped(bounds.high, {0})};
  holding = snapped(holding, {0});
  std::vector<Piece> list;
  if (bounds.low <= bounds.high) list.push_back(bounds);
  cut_out(list, 0, min_position);
  cut_out(list, holding, min_trade);
  const bool may_stay = bounds.distance_to(holding) <= kLastDigits && std::abs(holding) >= min_position - kLastDigits;
  if (min_trade > 0 && holding != 0 && may_stay) list.push_back({holding, holding});
  std::erase_if(list, [](const Piece& piece) { return piece.is_zero(); });
  const bool has_zero =
      std::any_of(list.begin(), list.end(), [](const Piece& piece) { return piece.distance_to(0) == 0; });
  if (bounds.distance_to(0) == 0 && (limits_count || !has_zero)) list.push_back({0, 0});
  std::sort(list.begin(), list.end(),
            [](const Piece& a, const Piece& b) { return std::pair(a.low, a.high) < std::pair(b.low, b.high); });
  return list;
}

// Lots go in order of least tax, so the tax can be concave only at the holding. The gain can be so between any two
// lots.
std::vector<double> concave_kinks(const Mandate& mandate, std::size_t asset) {
  const Rates& rates = mandate.returns().rates[asset];
  std::vector<double> kinks;
  Rung above{.tax = -rates.buy - rates.sell};
  for (const Rung& rung : mandate.returns().ladder(asset).rungs) {
    if (rung.tax < above.tax || (mandate.gain_row() && rung.gain < above.gain)) kinks.push_back(rung.high);
    above = rung;
  }
  return kinks;
}

bool is_inside(Piece piece, double point) {
  return piece.low + kLastDigits < point && point < piece.high - kLastDigits;
}

void split_at(std::vector<Piece>& pieces, double point) {
  const auto around = std::ranges::find_if(pieces, [&](const Piece& piece) { return is_inside(piece, point); });
  if (around == pieces.end()) return;
  const Piece above{point, std::exchange(around->high, point)};
  pieces.insert(around + 1, above);
}

std::string names_of_limits(const Mandate& mandate) {
  std::vector<std::string> names = mandate.cardinality().given;
  if (mandate.gain_row()) names.emplace_back("`max_gain`");
  return names.empty() ? "the tax on `taxes`" : fmt::format("{}", fmt::join(names, " and "));
}

Pieces view_of(std::span<const Piece> list) {
  const auto zero = std::ranges::find_if(list, &Piece::is_zero);
  return {list, static_cast<int>(list.size()), zero != list.end() ? mask_of(static_cast<int>(zero - list.begin())) : 0};
}

}  // namespace

int Pieces::nearest(double weight, Mask mask) const {
  int best = std::countr_zero(mask);
  for (int k = best + 1; k < count; ++k) {
    const double gain = all[best].distance_to(weight) - all[k].distance_to(weight);
    if (has(mask, k) && (gain > 0 || (gain == 0 && has(zero, k)))) best = k;
  }
  return best;
}

double Pieces::distance_to(Piece range) const {
  double least = kNoLimit;
  for (int k = 0; k < count; ++k)
    least = std::min(least, std::max({all[k].low - range.high, range.low - all[k].high, 0.0}));
  return least;
}

Piece Pieces::hull(Mask mask) const {
  Piece result = all[std::countr_zero(mask)];
  for (int k = 0; k < count; ++k) {
    if (has(mask, k)) result.high = std::max(result.high, all[k].high);
  }
  return result;
}

Choices::Choices(const Mandate& mandate)
    : assets(mandate.assets()),
      max_holdings(mandate.cardinality().max_holdings),
      has_cardinality_limits(!mandate.cardinality().given.empty()),
      limits(names_of_limits(mandate)) {
  const CheckedLimits& bounds = mandate.limits();
  const std::vector<double>& min_positions = mandate.cardinality().min_positions;
  std::vector<Piece> all;
  std::vector<std::size_t> starts{0};
  std::vector<bool> has_too_many;
  for (std::size_t i = 0; i < min_positions.size(); ++i) {
    const auto pieces_within = [&](Piece range) {
      return pieces_of(range, bounds.frozen[i] ? 0 : radius_of_gap(min_positions[i]), mandate.returns().holdings[i],
                       radius_of_gap(mandate.cardinality().min_trade), limits_count());
    };
    const Piece range{bounds.lower[i], bounds.upper[i]};
    std::vector<Piece> own = pieces_within(range);
    if (own.empty()) bounds_excess += view_of(pieces_within({-kNoLimit, kNoLimit})).distance_to(range);
    for (const double kink : concave_kinks(mandate, i)) {
      split_at(own, kink);
      has_kinks = has_kinks || is_inside(range, kink);
    }
    has_too_many.push_back(own.size() > Pieces::kMost);
    all.insert(all.end(), own.begin(), own.end());
    starts.push_back(all.size());
  }
  if (mandate.returns().is_taxed()) {
    has_kinks = any_rank(assets.comm(), has_kinks);
    if (const std::string some = mandate.names().some(has_too_many); !some.empty()) {
      constexpr int kFromGaps = 4;  // The most pieces that the gaps around zero and the holding add.
      throw InputError(
          fmt::format("in order of tax, the lots of {} change between the long and the short term too often for "
                      "`max_gain`; merge some of the short-term ones, to leave fewer than {}",
                      some, Pieces::kMost - kFromGaps));
    }
  }
  all_pieces_ = std::make_shared<const std::vector<Piece>>(std::move(all));
  for (std::size_t i = 0; i + 1 < starts.size(); ++i)
    pieces.push_back(view_of(std::span(*all_pieces_).subspan(starts[i], starts[i + 1] - starts[i])));
}

Region Choices::everything() const {
  Region region(pieces.size());
  for (std::size_t i = 0; i < region.size(); ++i) region[i] = pieces[i].everything();
  return region;
}

bool Choices::admit(std::span<const double> weights) const {
  std::array<double, 2> counts{};
  auto& [held, in_gaps] = counts;
  for (std::size_t i = 0; i < weights.size(); ++i) {
    held += weights[i] != 0 ? 1 : 0;
    in_gaps += pieces[i].all[pieces[i].piece_of(weights[i])].distance_to(weights[i]) > 0 ? 1 : 0;
  }
  sum_all(assets.comm(), counts);
  return held <= max_holdings && in_gaps == 0;
}

Region Choices::round(std::span<const double> weights, const Region& region) const {
  Region rounded(region.size());
  std::vector<Ranked> droppable;
  double held = 0;
  for (std::size_t i = 0; i < region.size(); ++i) {
    rounded[i] = mask_of(pieces[i].nearest(weights[i], region[i]));
    if (rounded[i] == pieces[i].zero) continue;
    held += 1;
    if ((region[i] & pieces[i].zero) != 0) droppable.push_back(ranked(assets, i, std::abs(weights[i])));
  }
  const double surplus = std::max(sum_over(assets.comm(), held) - max_holdings, 0.0);
  for (const std::size_t i :
       mine_among(assets, least_of_all(assets, std::move(droppable), static_cast<std::size_t>(surplus))))
    rounded[i] = pieces[i].zero;
  return rounded;
}

bool Choices::settle_count(Region& region) const {
  if (!limits_count()) return true;
  double held = 0;
  for (std::size_t i = 0; i < region.size(); ++i) held += (region[i] & pieces[i].zero) == 0 ? 1 : 0;
  held = sum_over(assets.comm(), held);
  for (std::size_t i = 0; held == max_holdings && i < region.size(); ++i) {
    if ((region[i] & pieces[i].zero) != 0) region[i] = pieces[i].zero;
  }
  return held <= max_holdings;
}

std::pair<std::vector<double>, std::vector<double>> Choices::bounds(const Region& region) const {
  std::pair result(std::vector<double>(region.size()), std::vector<double>(region.size()));
  for (std::size_t i = 0; i < region.size(); ++i) {
    const Piece hull = pieces[i].hull(region[i]);
    result.first[i] = hull.low;
    result.second[i] = hull.high;
  }
  return result;
}

}  // namespace cosaddle::holdings
