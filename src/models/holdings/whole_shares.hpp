#pragma once

#include "models/asset_names.hpp"
#include "models/holdings/choices.hpp"

namespace cosaddle::holdings {

/// This rank's prices. Throws InputError for terms that make no sense. Collective.
std::vector<double> checked_prices(const Partition& assets, const WholeShares& terms);

/// The whole number nearest to a holding's shares.
inline double shares_held(double weight, double capital, double price) { return std::round(weight * capital / price); }

/// Whether that is what it is, to within the cent to which statements round its value.
inline bool is_whole_shares(double weight, double capital, double price) {
  constexpr double kCent = 0.01;
  return std::abs(weight * capital - shares_held(weight, capital, price) * price) <= kCent;
}

/// Sets the portfolio's shares and what their rounding changed, if the options ask for them. Collective.
void add_whole_shares(const PortfolioOptions& options, const Mandate& mandate, const Covariance& covariance,
                      const AssetNames& names, Portfolio& portfolio);

}  // namespace cosaddle::holdings
