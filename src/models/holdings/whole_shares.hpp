#pragma once

#include "models/problem/mandate.hpp"
#include "models/problem/share_arithmetic.hpp"
#include "models/run_control.hpp"

namespace cosaddle::holdings {

/// This rank's prices. Throws InputError for terms that make no sense. Collective.
std::vector<double> checked_prices(const Partition& assets, const WholeShares& terms);

/// The shares in a lot of each of this rank's assets. Collective.
std::vector<double> lots_of(const Partition& assets, const WholeShares& terms);

/// The counts that orders start from, for this rank's assets with these weights. Collective.
std::vector<double> starting_shares(const Partition& assets, const WholeShares& terms,
                                    std::span<const double> holdings);

struct RoundingOutcome {
  std::vector<std::string> warnings;
  bool was_stopped = false;  ///< The shares are then within the budget, but may track the weights less closely.
};

/// Sets the portfolio's shares and what their rounding changed. Collective.
RoundingOutcome add_whole_shares(const WholeShares& terms, const Mandate& mandate, const Covariance& covariance,
                                 const RunControl& control, Portfolio& portfolio);

}  // namespace cosaddle::holdings
