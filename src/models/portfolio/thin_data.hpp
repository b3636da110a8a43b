#pragma once

#include <cosaddle/models/portfolio.hpp>

#include "models/portfolio/mandate.hpp"
#include "models/risk/sample.hpp"

namespace cosaddle {

/// Sets how much of the portfolio is in assets that have stopped trading, or have short histories, and returns a
/// warning for each of those that is material. `frozen` says that the inactive ones could not be traded. Collective.
std::vector<std::string> review_thin_data(const Sample& sample, bool frozen, Portfolio& portfolio);

/// Warnings that name the assets which the mandate has frozen, and each of these limits that one breaks. Collective.
std::vector<std::string> review_frozen(const Sample& sample, const Limits& limits, const Mandate& mandate);

}  // namespace cosaddle
