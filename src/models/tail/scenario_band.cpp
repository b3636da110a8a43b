#include "models/tail/scenario_band.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace cosaddle::tail {
namespace {

enum class Place : char { below, band, above };

// By rank and not by loss, so that however many tie, the tail ends within the band.
std::vector<Place> places_of(const Losses& losses, std::ptrdiff_t size) {
  const std::ptrdiff_t count = std::ssize(losses.values());
  size = std::min(size, count);
  const std::ptrdiff_t first = std::clamp<std::ptrdiff_t>(losses.tail_count() - 1 - size / 2, 0, count - size);
  std::vector<std::pair<double, std::ptrdiff_t>> ranked(count);
  for (std::ptrdiff_t t = 0; t < count; ++t) ranked[t] = {-losses.values()[t], t};
  std::nth_element(ranked.begin(), ranked.begin() + (first + size - 1), ranked.end());
  std::nth_element(ranked.begin(), ranked.begin() + first, ranked.begin() + (first + size));
  std::vector<Place> places(count, Place::below);
  for (std::ptrdiff_t k = 0; k < first + size; ++k) places[ranked[k].second] = k < first ? Place::above : Place::band;
  return places;
}

}  // namespace

void ScenarioBand::choose(const Losses& centre, std::size_t size, std::vector<Stretch> also) {
  std::vector<Place> places = places_of(centre, static_cast<std::ptrdiff_t>(size));
  for (const Stretch& stretch : also) places[stretch.last] = Place::band;
  for (const Stretch& stretch : pieces_) {
    if (places[stretch.last] == Place::band) also.push_back(stretch);
  }
  pieces_ = std::move(also);
  above_.clear();
  for (std::ptrdiff_t t = 0; t < std::ssize(places); ++t) {
    if (places[t] != Place::below) (places[t] == Place::band ? pieces_ : above_).push_back(centre.stretch_of(t));
  }
  std::sort(pieces_.begin(), pieces_.end());
  pieces_.erase(std::unique(pieces_.begin(), pieces_.end()), pieces_.end());
  starts_.clear();
  for (std::size_t p = 0; p < pieces_.size(); ++p) {
    if (p == 0 || pieces_[p].last != pieces_[p - 1].last) starts_.push_back(p);
  }
  starts_.push_back(pieces_.size());
}

std::vector<Stretch> ScenarioBand::missed(const Losses& found, double threshold, double round_off) const {
  std::vector<double> modelled(found.values().size());
  for (const Stretch& stretch : above_) modelled[stretch.last] = found.of(stretch) - threshold;
  for (const Stretch& stretch : pieces_)
    modelled[stretch.last] = std::max(modelled[stretch.last], found.of(stretch) - threshold);
  std::vector<std::pair<double, std::ptrdiff_t>> errors;
  for (std::ptrdiff_t t = 0; t < std::ssize(modelled); ++t) {
    const double error = modelled[t] - std::max(found.values()[t] - threshold, 0.0);
    if (error < -round_off) errors.emplace_back(error, t);
  }
  std::sort(errors.begin(), errors.end());
  std::vector<Stretch> stretches;
  stretches.reserve(errors.size());
  for (const auto& [error, t] : errors) stretches.push_back(found.stretch_of(t));
  return stretches;
}

// For CVaR, each scenario's share lies between 0 and 1, and the shares add up to the divisor. For CDaR they may add up
// to less, since the rest can go to drawdowns of no length.
std::vector<WeightedStretch> ScenarioBand::dual_point(const Losses& found, std::span<const double> shares) const {
  std::vector<WeightedStretch> point;
  point.reserve(pieces_.size() + above_.size());
  for (std::size_t p = 0; p < pieces_.size(); ++p) point.push_back({pieces_[p], shares[p]});
  if (!found.is_squared()) {
    double total = 0;
    for (std::size_t h = 0; h + 1 < starts_.size(); ++h) {
      const double share = std::accumulate(shares.begin() + starts_[h], shares.begin() + starts_[h + 1], 0.0);
      for (std::size_t p = starts_[h]; p < starts_[h + 1]; ++p) point[p].weight /= std::max(share, 1.0);
      total += std::min(share, 1.0);
    }
    const double wanted = found.divisor() - static_cast<double>(above_.size());
    const double room = static_cast<double>(pieces_.size()) - total;
    for (auto& [stretch, share] : point) {
      if (total > wanted) share *= wanted / total;
      if (total < wanted && found.measure() == Measure::cvar) share += (1 - share) * (wanted - total) / room;
    }
  }
  for (const Stretch& stretch : above_)
    point.push_back({stretch, found.is_squared() ? std::max(found.of(stretch), 0.0) : 1});
  for (WeightedStretch& entry : point) entry.weight /= found.divisor();
  return point;
}

}  // namespace cosaddle::tail
