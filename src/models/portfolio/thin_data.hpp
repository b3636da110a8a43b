#pragma once

#include <cosaddle/models/portfolio.hpp>

#include "models/problem/terms/bounds.hpp"
#include "models/risk/assets.hpp"

namespace cosaddle {

/// What the run could do about inactive assets, which decides what its warning advises.
enum class ThinData { traded, frozen, measured };

/// Sets how much of the portfolio is in assets that have stopped trading, or have short histories, and returns a
/// warning for each of those that is material. Collective.
std::vector<std::string> review_thin_data(const Assets& assets, ThinData treatment, Portfolio& portfolio);

/// Warns of the weight in assets whose gaps were filled for the scenarios, if it is material. Collective.
std::vector<std::string> review_filled_gaps(const Assets& assets, Vec weights);
/// For an optimised portfolio: that, and a warning if the tail has too few scenarios for it. Collective.
std::vector<std::string> review_scenarios(const Assets& assets, const Mandate& mandate, const Portfolio& portfolio);

/// Warnings that name the assets which the mandate has frozen, and each of these limits that one breaks. Collective.
std::vector<std::string> review_frozen(const Assets& assets, const Bounds& bounds, const Mandate& mandate);

}  // namespace cosaddle
