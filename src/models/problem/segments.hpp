#pragma once

#include <functional>
#include <span>
#include <vector>

#include "models/problem/ladder.hpp"

namespace cosaddle {

/// A stretch of one weight's range, on which |x|, |x − holding| and the tax are linear.
struct Segment {
  std::size_t asset;  ///< A local index.
  double from;        ///< The end nearer to the weight's base.
  double to;
  double lower;  ///< For its variable, which is zero at `from`.
  double upper;
  int gross_slope;  ///< Of |x|.
  int trade_slope;  ///< Of |x − holding|.

  double middle() const { return (lower + upper) / 2 + from; }
};

/// Appends points at which a local asset's range is to be cut.
using Cuts = std::function<void(std::size_t asset, std::vector<double>& points)>;

/// Each weight as a base plus one bounded variable for each of its segments, which makes gross exposure, turnover and
/// trading costs linear. Filling the segments out of order only overstates those, so no limit is cheated by it.
/// It can understate a tax or a realised gain, so a programme that has those is a relaxation unless they are convex.
/// Without kinks there is one segment, and its variable is the weight. Nothing here is collective.
class Segments {
 public:
  /// The kinks are at zero if `at_zero`, at the holdings if there are any, and between the rungs. With `cuts`, a weight
  /// that is fixed has no segment at all.
  Segments(std::span<const double> lower, std::span<const double> upper, bool at_zero, std::span<const double> holdings,
           const Ladders* ladders, const Cuts& cuts);

  const std::vector<Segment>& all() const { return segments_; }
  const std::vector<double>& base() const { return base_; }

  std::vector<double> weights(std::span<const double> variables) const;
  /// The variables of these weights, or of the nearest within the bounds.
  std::vector<double> variables(std::span<const double> weights) const;
  /// The change of each weight for a change of the variables.
  std::vector<double> sum_by_asset(std::span<const double> variables) const;
  /// Its transpose: each segment gets its asset's value, and any variable after them zero.
  void expand(std::span<const double> by_asset, std::span<double> out) const;

 private:
  std::vector<Segment> segments_;
  std::vector<double> base_;
};

}  // namespace cosaddle
