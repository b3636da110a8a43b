#pragma once
// With the rows priced and the risk replaced by its tangent, the problem falls apart into one for each asset.

#include "models/holdings/subproblem.hpp"

namespace cosaddle::holdings {

/// One asset's convex part of the Lagrangian: a slope, the price of gross exposure, and its costs at their prices.
struct AssetCost {
  double slope = 0;
  double gross = 0;
  double holding = 0;
  Rates rates;

  double at(double x) const {
    return slope * x + gross * std::abs(x) + rates.of_weight(x) + rates.of_trade(x - holding);
  }
  /// The least value on a piece, with ½ curvature (x − centre)² added.
  double least_on(Piece piece, double curvature, double centre) const;
};

/// The terms of this rank's assets, for the objective's own κ and these multipliers and gradient of the risk.
std::vector<AssetCost> asset_costs_of(const Mandate& mandate, double kappa, std::span<const double> multipliers,
                                      std::span<const double> gradient);

/// A lower bound on the objective throughout a region, from any trial's weights and multipliers. Pieces that cannot
/// lead below the cutoff are taken out of the region, if the bound is below it. Collective.
double bound_and_prune(const Subproblem& problem, const Trial& trial, double cutoff, Region& region);

}  // namespace cosaddle::holdings
