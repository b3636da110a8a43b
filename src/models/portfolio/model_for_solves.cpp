#include "models/portfolio/model_for_solves.hpp"

#include "models/risk/risk_model.hpp"

namespace cosaddle {

RiskModel model_for_solves(const Market& market, const Problem& problem, const RiskModel& learned) {
  if (!problem.uses_scenarios()) return learned;
  if (RiskModel given = fixed_model_of(market, problem.risk.covariance)) return given;
  if (!learned && problem.risk.measure == Measure::variance) return {};
  const Sample sample(market);
  const Scenarios scenarios(sample, problem.risk.covariance);
  ModelContents contents =
      learned ? static_cast<const ModelContents&>(learned.parts())
              : ModelContents{.covariance = std::make_shared<Covariance>(scenarios.diagonal_covariance()),
                              .assets = sample.assets(),
                              .is_placeholder = true};
  contents.scenarios = scenarios;
  return make_risk_model(std::move(contents), problem.risk.covariance.inactive);
}

}  // namespace cosaddle
