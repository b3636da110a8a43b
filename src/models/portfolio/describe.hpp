#pragma once

#include "models/asset_names.hpp"
#include "models/portfolio/mandate.hpp"

namespace cosaddle {

/// A feasible point of one of the mandate's programmes, as the user sees it. `kappa` is the programme's, to which the
/// price of a target return is added. Collective.
Portfolio describe(const Mandate& mandate, const Covariance& covariance, const qp::Program& program, double kappa,
                   const qp::Point& point);

/// The variance of x, or its squared tracking error, that rounding errors alone could give. Collective.
double round_off_risk(const Covariance& covariance, std::span<const double> x,
                      const std::optional<std::vector<double>>& benchmark = std::nullopt);

/// Whether the default maximum weight binds, as it can with leverage or short sales. Collective.
bool is_held_by_default_cap(const Portfolio& portfolio, const Limits& limits);
/// If so, a warning that names the assets. Collective.
std::vector<std::string> review_default_cap(const Portfolio& portfolio, const Limits& limits, const AssetNames& names);

/// Gives the shadow prices and the gap for the objective times this factor. Collective.
void scale_prices(Portfolio& portfolio, double factor);

}  // namespace cosaddle
