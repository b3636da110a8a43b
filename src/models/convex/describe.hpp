#pragma once

#include "models/problem/mandate.hpp"
#include "models/tail/program.hpp"

namespace cosaddle {

/// A feasible point of one of the mandate's programmes, as the user sees it. `kappa` is the programme's, to which the
/// price of a target return is added. Under a tail measure the variances are the scenarios' own. Collective.
Portfolio describe(const Mandate& mandate, const Covariance& covariance, const qp::Program& program, double kappa,
                   const qp::Point& point, const tail::Prices& prices = {});

/// Sets a portfolio's risks, returns and costs from its weights, as they are under this mandate. Collective.
void measure_under(const Mandate& mandate, const Covariance& covariance, Portfolio& portfolio);

/// The variance of x, or its squared tracking error, that rounding errors alone could give. Collective.
double round_off_risk(const Covariance& covariance, std::span<const double> x,
                      const std::vector<double>* benchmark = nullptr);

/// For a portfolio that was found within narrower bounds than these, whose ends are none that the user could move: sets
/// their prices to zero. Collective.
void keep_prices_of_own_bounds(const Mandate& whole, Portfolio& portfolio);

/// The local assets that `max_weight` holds back at its default, as it can with leverage or short sales.
std::vector<PetscInt> at_default_cap(const Portfolio& portfolio, double max_weight);

/// Gives the shadow prices and the gap for the objective times this factor. Collective.
void scale_prices(Portfolio& portfolio, double factor);

}  // namespace cosaddle
