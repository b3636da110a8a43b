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

/// Warnings that name the assets which the mandate has frozen, and each of these limits that one breaks. Collective.
std::vector<std::string> review_frozen(const Assets& assets, const Bounds& bounds, const Mandate& mandate);

}  // namespace cosaddle
