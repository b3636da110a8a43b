#pragma once

#include <cosaddle/models/portfolio.hpp>

#include "qp/program.hpp"

namespace cosaddle {

/// Stands in for a bound that is missing. A weight that reaches it has no finite best value.
constexpr double kLargestWeight = qp::kNoBound;

/// Gross exposure, in capitals. No broker lends more against stocks, so more gets a warning.
constexpr double kLargestLeverage = 20;

/// A limit on Σ aᵢ xᵢ.
struct LinearLimit {
  std::string name;
  double min;
  double max;
};

/// This rank's members of a group, each once, as their local indices and the fractions that count. Throws InputError
/// for one that makes no sense. Not collective.
std::vector<Holding> local_members(const Group& group, const Partition& assets);

/// Limits that have been validated, with every default filled in.
struct CheckedLimits {
  /// Throws InputError for a limit that makes no sense. Collective.
  CheckedLimits(const Partition& its_assets, const Limits& limits, const Trading& trading);

  /// Narrows the bounds on the assets and the groups to the limits' bands around this benchmark. Collective.
  void keep_near(Vec benchmark, const Limits& limits);

  /// Fixes the weight of a local asset that cannot be traded, whatever its bounds were.
  void freeze(std::size_t asset, double weight) {
    lower[asset] = upper[asset] = weight;
    frozen[asset] = true;
  }

  Partition assets;
  double budget;
  double max_gross;
  double max_turnover;
  bool short_sales = false;        ///< Whether any asset may be sold short.
  bool follows_benchmark = false;  ///< Whether keep_near() had any band.
  std::vector<double> lower;
  std::vector<double> upper;
  std::vector<bool> frozen;  ///< The assets whose bounds freeze() has replaced.
  std::size_t group_count;
  /// The groups, then the exposures. A group's bound is infinite where it says no more than x ≥ 0 and the budget do.
  std::vector<LinearLimit> linear;
  qp::Columns coefficients;  ///< Of those, for each local asset.
};

/// Limits whose bands around a benchmark are written out as bounds on the assets and the groups.
struct WrittenOutLimits {
  /// Collective.
  WrittenOutLimits(const Partition& assets, Limits given, Vec benchmark);

  Vector lower;
  Vector upper;
  Limits limits;  ///< It borrows those.
};

/// Throws InputError, naming the method, for a limit or a cost that only the mean-variance portfolio takes.
void require_plain_terms(const Limits& limits, const Trading& trading, std::string_view method);

}  // namespace cosaddle
