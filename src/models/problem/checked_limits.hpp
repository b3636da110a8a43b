#pragma once
// What the terms of a problem come to, once they have been validated and put together.

#include <algorithm>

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
  double min = -kNoLimit;
  double max = kNoLimit;
  std::optional<double> penalty;  ///< For each unit of violation, if it is soft.

  double violation(double value) const { return std::max({value - max, min - value, 0.0}); }
};

/// The convex limits.
struct CheckedLimits {
  /// With the same bounds on every weight, and no other limit but the budget.
  CheckedLimits(const Partition& its_assets, double least, double most, double its_budget = 1)
      : assets(its_assets),
        budget(its_budget),
        short_sales(least < 0),
        lower(assets.count(), least),
        upper(assets.count(), most),
        frozen(assets.count()),
        coefficients(assets.comm(), 0) {
    for (PetscInt i = 0; i < assets.count(); ++i) coefficients.append({});
  }

  /// Fixes the weight of a local asset that cannot be traded, whatever its bounds were.
  void freeze(std::size_t asset, double weight) {
    lower[asset] = upper[asset] = weight;
    frozen[asset] = true;
  }

  Partition assets;
  double budget;
  double max_gross = kNoLimit;
  double max_turnover = kNoLimit;
  double max_cvar = kNoLimit;      ///< It is no row, and only models/tail/ can meet it.
  double max_gain = kNoLimit;      ///< For the net realised gain, over the capital.
  bool short_sales;                ///< Whether any asset may be sold short.
  bool follows_benchmark = false;  ///< Whether some bounds are those of a band around it.
  bool has_sides = false;          ///< Whether some bounds are holdings, so that no order may cross them.
  std::vector<double> lower;
  std::vector<double> upper;
  std::vector<bool> frozen;   ///< The assets whose bounds freeze() has replaced.
  bool measures_all = false;  ///< Gross exposure and turnover have their rows even if they are not limited.
  std::size_t group_count = 0;
  std::size_t exposure_count = 0;
  /// The groups, the exposures, then any others. A group's bound is infinite where it says no more than x ≥ 0 and the
  /// budget do.
  std::vector<LinearLimit> linear;
  qp::Columns coefficients;  ///< Of those, for each local asset.
};

/// The limits that are not convex.
struct Cardinality {
  double max_holdings = kNoLimit;
  std::vector<double> min_positions;  ///< For each local asset.
  double min_trade = 0;
  std::vector<std::string> given;  ///< Those that are set, for messages.
};

}  // namespace cosaddle
