#pragma once
// With the rows priced and the risk replaced by its tangent, the problem falls apart into one for each asset.

#include "models/holdings/choices.hpp"

namespace cosaddle::holdings {

/// What the Lagrangian charges for a unit of net return lost, of gain realised, and of turnover.
struct TaxPrices {
  double on_return = 0;
  double on_gain = 0;
  double on_turnover = 0;

  bool are_zero() const { return on_return == 0 && on_gain == 0 && on_turnover == 0; }
};

/// For the objective's own κ, and these multipliers of the mandate's rows.
TaxPrices tax_prices_of(const Mandate& mandate, double kappa, std::span<const double> multipliers);

/// One asset's part of the Lagrangian: a slope, the price of gross exposure, and its costs at their prices. It is
/// convex on each of the asset's pieces.
struct AssetCost {
  double slope = 0;
  double gross = 0;
  double holding = 0;
  Rates rates;
  Ladder ladder;
  TaxPrices prices;

  double at(double x) const {
    const double untaxed = slope * x + gross * std::abs(x) + rates.of_weight(x) + rates.of_trade(x - holding);
    return ladder.rungs.empty() ? untaxed
                                : untaxed + prices.on_return * ladder.tax_at(x) + prices.on_gain * ladder.gain_at(x);
  }
  /// The best weight on a piece, with ½ curvature (x − centre)² added,
  double minimiser_on(Piece piece, double curvature, double centre) const;
  /// and the value there.
  double least_on(Piece piece, double curvature, double centre) const {
    const double x = minimiser_on(piece, curvature, centre);
    return at(x) + curvature * (x - centre) * (x - centre) / 2;
  }
};

/// The terms of this rank's assets, for the objective's own κ and these multipliers and gradient of the risk.
std::vector<AssetCost> asset_costs_of(const Mandate& mandate, double kappa, std::span<const double> multipliers,
                                      std::span<const double> gradient);

}  // namespace cosaddle::holdings
