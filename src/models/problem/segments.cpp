#include "models/problem/segments.hpp"

#include <algorithm>

#include "models/problem/round_off.hpp"

namespace cosaddle {

Segments::Segments(std::span<const double> lower, std::span<const double> upper, bool at_zero,
                   std::span<const double> holdings, const Ladders* ladders, const Cuts& cuts)
    : base_(lower.size()) {
  std::vector<double> points;
  for (std::size_t i = 0; i < lower.size(); ++i) {
    const double holding = holdings.empty() ? 0 : holdings[i];
    const auto add = [&](double from, double to, double least, double most) {
      const double middle = (least + most) / 2 + from;
      segments_.push_back({i, from, to, least, most, middle < 0 ? -1 : 1, middle < holding ? -1 : 1});
    };
    // Bounds that cross are a conflict, which is reported before anything is solved.
    const double top = std::max(lower[i], upper[i]);
    if (cuts && lower[i] == top) {
      base_[i] = top;
      continue;
    }
    points.clear();
    if (cuts) cuts(i, points);
    for (const Rung& rung : ladders != nullptr ? (*ladders)[i].rungs : std::span<const Rung>())
      points.push_back(snapped(rung.low, {lower[i], top, holding}));
    if (!at_zero && holdings.empty() && points.empty()) {
      add(0, top, lower[i], top);
      continue;
    }
    // Measuring outwards from zero keeps the digits of a small weight, however wide its bounds are.
    const double base = base_[i] = std::clamp(0.0, lower[i], top);
    if (lower[i] == top) add(base, base, 0, 0);
    // A segment as short as round-off would stop each step of the solver.
    points.insert(points.end(), {lower[i], base, snapped(holding, {lower[i], top, base}), top});
    for (double& point : points) point = std::clamp(point, lower[i], top);
    std::sort(points.begin(), points.end());
    points.erase(std::unique(points.begin(), points.end()), points.end());
    const auto middle = std::find(points.begin(), points.end(), base);
    for (auto from = middle; from + 1 != points.end(); ++from) add(from[0], from[1], 0, from[1] - from[0]);
    for (auto from = middle; from != points.begin(); --from) add(from[0], from[-1], from[-1] - from[0], 0);
  }
}

// A full segment leads exactly to its end, which adding its length might miss by a digit.
std::vector<double> Segments::weights(std::span<const double> variables) const {
  std::vector<double> result = base_;
  for (std::size_t k = 0; k < segments_.size(); ++k) {
    const Segment& segment = segments_[k];
    double& weight = result[segment.asset];
    const bool reaches_end = weight == segment.from && variables[k] == segment.to - segment.from;
    weight = reaches_end ? segment.to : weight + variables[k];
  }
  return result;
}

std::vector<double> Segments::variables(std::span<const double> weights) const {
  std::vector<double> result;
  result.reserve(segments_.size());
  for (const Segment& segment : segments_)
    result.push_back(std::clamp(weights[segment.asset] - segment.from, segment.lower, segment.upper));
  return result;
}

std::vector<double> Segments::sum_by_asset(std::span<const double> variables) const {
  std::vector<double> sums(base_.size());
  for (std::size_t k = 0; k < segments_.size(); ++k) sums[segments_[k].asset] += variables[k];
  return sums;
}

void Segments::expand(std::span<const double> by_asset, std::span<double> out) const {
  for (std::size_t k = 0; k < segments_.size(); ++k) out[k] = by_asset[segments_[k].asset];
  std::ranges::fill(out.subspan(segments_.size()), 0);
}

}  // namespace cosaddle
