#include "models/risk/risk_model.hpp"

#include <fmt/format.h>

#include "models/risk/decomposition.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {

RiskModel make_risk_model(ModelContents contents, Inactive inactive) {
  auto parts = std::make_shared<RiskModel::Parts>(RiskModel::Parts{std::move(contents)});
  for (auto k = std::ssize(parts->factor_names); k < parts->loadings().columns; ++k)
    parts->factor_names.push_back(fmt::format("F{}", k + 1));
  parts->as_operator = as_operator(parts->covariance);
  if (parts->assets.has_means) parts->mean = parts->assets.rows.vector(parts->assets.mean);
  return {std::move(parts), inactive};
}

RiskModel with_means(const RiskModel& model, Vec means) {
  if (means == nullptr) return model;
  ModelContents contents = static_cast<const ModelContents&>(model.parts());
  contents.assets.take_means(means);
  return make_risk_model(std::move(contents), model.inactive);
}

RiskModel without_scenarios(const RiskModel& model) {
  if (!model || !model.parts().scenarios) return model;
  if (model.parts().is_placeholder) return {};
  ModelContents contents = static_cast<const ModelContents&>(model.parts());
  contents.scenarios.reset();
  return make_risk_model(std::move(contents), model.inactive);
}

RiskModel fixed_model_of(const Market& market, const CovarianceOptions& options) {
  if (market.returns == nullptr && !market.named_factors.empty())
    throw InputError("named factors need returns, not a covariance or a risk model");
  if (market.risk_model != nullptr) {
    require_set(market.returns == nullptr && market.covariance == nullptr,
                "exactly one of returns, covariance and risk_model");
    static_cast<void>(market.risk_model->parts());
    return *market.risk_model;
  }
  const bool untouched = options.factors.value_or(0) == 0 && options.penalty.value_or(0) == 0 &&
                         options.floor.value_or(0) == 0 && options.shrinkage.value_or(0) == 0 &&
                         !options.cross_validate && !needs_history(options);
  if (market.covariance == nullptr || market.returns != nullptr || !untouched) return {};
  const auto covariance = find_covariance(market.covariance);
  if (!covariance || !covariance->is_final()) return {};
  return make_risk_model({covariance, Assets(covariance->rows, market.names)});
}

const RiskModel::Parts& RiskModel::parts() const {
  if (!parts_)
    throw InputError("the risk model is empty, since its run did not finish learning; check the run's status");
  return *parts_;
}

Mat RiskModel::covariance() const { return parts().as_operator; }
Vec RiskModel::mean() const { return parts().mean; }
const std::vector<std::string>& RiskModel::factor_names() const { return parts().factor_names; }

Vector RiskModel::loadings(std::size_t factor) const {
  require(factor < factor_names().size(), "the factor's index", static_cast<double>(factor),
          "below the number of factors");
  return parts().assets.rows.vector(parts().loadings().column(static_cast<std::ptrdiff_t>(factor)));
}

}  // namespace cosaddle
