#include "models/holdings/choices.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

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
Pieces pieces_of(Piece bounds, double min_position, double holding, double min_trade, bool limits_count) {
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
  Pieces result;
  for (const Piece& piece : list) {
    if (piece.is_zero()) result.zero = mask_of(result.count);
    result.all.at(result.count++) = piece;
  }
  return result;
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
      limits(fmt::format("{}", fmt::join(mandate.cardinality().given, " and "))) {
  const CheckedLimits& bounds = mandate.limits();
  const std::vector<double>& min_positions = mandate.cardinality().min_positions;
  for (std::size_t i = 0; i < min_positions.size(); ++i) {
    const auto pieces_within = [&](Piece range) {
      return pieces_of(range, bounds.frozen[i] ? 0 : radius_of_gap(min_positions[i]), mandate.returns().holdings[i],
                       radius_of_gap(mandate.cardinality().min_trade), limits_count());
    };
    const Piece range{bounds.lower[i], bounds.upper[i]};
    pieces.push_back(pieces_within(range));
    if (pieces.back().count == 0) bounds_excess += pieces_within({-kNoLimit, kNoLimit}).distance_to(range);
  }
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
