// xᵀΣx = eᵀF e + xᵀS x, with the exposures e = Bᵀx.
#include <algorithm>
#include <cmath>

#include "models/risk/risk_model.hpp"
#include "parallel/collective.hpp"

namespace cosaddle {
namespace {

RiskSplit split(const ModelContents& model, std::span<const double> x) {
  const Partition& rows = model.assets.rows;
  const ConstView loadings = model.loadings();
  RiskSplit result{.factor_exposures = std::vector<double>(loadings.columns)};
  multiply_transposed(loadings, x, result.factor_exposures);
  sum_all(rows.comm(), result.factor_exposures);
  const ConstView exposures = as_column<const double>(result.factor_exposures);
  const Dense marginal = model.given ? product(Form::ab, model.given->covariance, exposures) : Dense(exposures);  // F e
  for (std::ptrdiff_t k = 0; k < loadings.columns; ++k) {
    result.factor_contributions.push_back(exposures(k, 0) * marginal(k, 0));
    result.factor_variance += result.factor_contributions.back();
  }
  result.factor_variance = std::max(result.factor_variance, 0.0);

  std::vector<double> image(x.size());
  model.covariance->multiply_specific(x, image);
  result.specific_variance = std::max(sum_over(rows.comm(), dot(x, image)), 0.0);
  multiply(Form::ab, 1, loadings, marginal, 1, as_column<double>(image));
  for (std::size_t i = 0; i < x.size(); ++i) image[i] *= x[i];
  result.contributions = rows.vector(image);
  return result;
}

}  // namespace

PortfolioRisk measure_risk(const RiskModel& model, Vec weights, Vec benchmark) {
  const ModelContents& parts = model.parts();
  const Partition& rows = parts.assets.rows;
  std::vector<double> x = asset_values(rows, weights, "the weights");
  PortfolioRisk result{split(parts, x)};
  if (benchmark == nullptr) return result;
  const std::vector<double> b = asset_values(rows, benchmark, "the benchmark");
  std::vector<double> image(b.size());
  parts.covariance->multiply(b, image);
  result.beta = sum_over(rows.comm(), dot(x, image)) / sum_over(rows.comm(), dot(b, image));
  constexpr double kLastDigits = 1e-14;  // Of a weight, which scaling a benchmark leaves.
  for (std::size_t i = 0; i < x.size(); ++i)
    x[i] = std::abs(x[i] - b[i]) > kLastDigits * std::abs(b[i]) ? x[i] - b[i] : 0;
  result.active = split(parts, x);
  return result;
}

}  // namespace cosaddle
