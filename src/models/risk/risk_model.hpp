#pragma once

#include <cosaddle/models/risk_model.hpp>

#include "models/risk/assets.hpp"
#include "models/risk/covariance.hpp"
#include "models/risk/scenarios.hpp"

namespace cosaddle {

/// A user's own factors, alone or before learned ones, for which L = B F^½.
struct GivenFactors {
  Dense loadings;    ///< This rank's rows of B.
  Dense covariance;  ///< F
};

/// What a risk model is made from.
struct ModelContents {
  std::shared_ptr<const Covariance> covariance;  ///< Final.
  Assets assets;
  std::vector<std::string> factor_names;      ///< Empty for F1, F2 and so on.
  std::shared_ptr<const GivenFactors> given;  ///< Otherwise B = L and F = I.
  std::optional<double> shrinkage;            ///< Of a model that was learned from returns.
  std::optional<Scenarios> scenarios;         ///< For solves with tail risk. No model that a user gets has them.
  bool is_placeholder = false;                ///< Nothing was learned: Σ has the scenarios' variances alone.

  ConstView loadings() const { return given ? given->loadings : covariance->loadings; }
};

struct RiskModel::Parts : ModelContents {
  Matrix as_operator;  ///< It also keeps the communicator alive.
  Vector mean;
};

/// Collective.
RiskModel make_risk_model(ModelContents contents, Inactive inactive = Inactive::warn);

/// The same Σ with other means, or with null, the model itself. Collective.
RiskModel with_means(const RiskModel& model, Vec means);

/// The same without its scenarios. Empty if it is a placeholder. Collective.
RiskModel without_scenarios(const RiskModel& model);

/// The market's model: the one that it names, or the one behind a result's covariance that it has been given back, if
/// the options would leave that as it is. Otherwise empty. Collective.
RiskModel fixed_model_of(const Market& market, const CovarianceOptions& options);

/// Sets the covariance's L from B and F, and takes round-off's negative eigenvalues out of F. Throws InputError for an
/// F that is further from valid. Collective.
void take_factors(GivenFactors& factors, const std::vector<std::string>& names, Covariance& covariance);

}  // namespace cosaddle
