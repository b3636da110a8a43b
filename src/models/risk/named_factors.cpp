#include "models/risk/named_factors.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "models/risk/recency.hpp"
#include "parallel/collective.hpp"
#include "parallel/memory.hpp"

namespace cosaddle {

NamedLayer::NamedLayer(const Sample& sample, const std::function<bool()>& give_up)
    : sample_(sample),
      loadings_(sample.named_factors(), sample.rows(), ReadingRows(sample.table())),
      returns_(loadings_.regress(ReadingRows(sample.table()), 0, give_up)) {}

Matrix NamedLayer::residuals() const {
  const Partition& rows = sample_.rows();
  require_memory(rows.comm(), 8.0 * sample_.periods() * rows.count(), "the returns beyond the named factors",
                 "Use more nodes.");
  Matrix result = rows.dense_matrix(sample_.periods());
  const ReadingRows returns(sample_.table());
  const WritingRows left(result);
  copy(returns, left);
  loadings_.subtract(returns_, left);
  clear_round_off(left, returns);
  return result;
}

// Periods × factors: Z, such that ZᵀZ has the recent volatilities, and the correlations of the weighted, clipped
// series.
Dense NamedLayer::weighted_series(const PeriodWeights& weights) const {
  constexpr double kClip = 3;  // Standard deviations, as for the assets' own returns.
  Matrix table = Partition::even(PETSC_COMM_SELF, to_int(returns_.rows())).dense_matrix(sample_.periods());
  copy(returns_, WritingRows(table));
  const Sample factors({.returns = table});
  const std::vector<double> recent = decayed_over_whole(factors, weights.of_period);
  Dense series = factors.centred();
  for (std::ptrdiff_t k = 0; k < series.columns(); ++k) {
    const std::span<double> z = series.view().column(k);
    const double volatility = std::sqrt(dot(z, z));
    if (volatility == 0) continue;
    const double most = kClip * volatility / std::sqrt(sample_.periods() - 1);
    for (std::size_t t = 0; t < z.size(); ++t) z[t] = std::sqrt(weights.of_period[t]) * std::clamp(z[t], -most, most);
    const double scale = recent[k] * volatility / std::sqrt(dot(z, z));
    for (double& entry : z) entry *= scale;
  }
  return series;
}

std::optional<std::string> NamedLayer::warning_of_weights() const {
  // Times the geometric mean, which is a fifth of the usual volatility. Stocks are seldom so calm, and bills always.
  constexpr double kOverwhelming = 25;
  const std::vector<double>& weights = loadings_.weights();
  std::array<double, 3> sums{};
  auto& [count, logarithms, total] = sums;
  for (const double weight : weights) {
    count += weight > 0 ? 1 : 0;
    logarithms += weight > 0 ? std::log(weight) : 0;
    total += weight;
  }
  sum_all(sample_.rows().comm(), sums);
  std::vector<bool> is_calm(weights.size());
  double share = 0;
  for (std::size_t i = 0; i < weights.size(); ++i) {
    is_calm[i] = weights[i] > kOverwhelming * std::exp(logarithms / count);
    share += is_calm[i] ? weights[i] / total : 0;
  }
  share = sum_over(sample_.rows().comm(), share);
  if (!(share > 0.5)) return std::nullopt;
  return fmt::format(
      "assets that hardly move have {:.0f}% of the weight in the regression on the named factors, whose returns then "
      "say little of the others: {}; give such assets an industry of their own, or leave them out",
      100 * share, sample_.assets().names.some(is_calm));
}

// Exposures that drift in scale, or nearly repeat each other, have factor returns that no longer cancel in Σ.
std::optional<std::string> NamedLayer::warning_of_inflation(const Decomposition& model) const {
  constexpr double kInflated = 1.5;  // Times the recent volatility. With standardised styles it is about 1.
  const std::vector<double> recent = decayed_over_whole(sample_, model.weights.of_period);
  const std::vector<double> variances = model.covariance->variances();
  std::array<double, 2> sums{};
  auto& [count, logarithms] = sums;
  for (std::size_t i = 0; i < variances.size(); ++i) {
    const double ratio = std::sqrt(variances[i] * loadings_.weights()[i]) / recent[i];
    count += ratio > 0 ? 1 : 0;
    logarithms += ratio > 0 ? std::log(ratio) : 0;
  }
  sum_all(sample_.rows().comm(), sums);
  const double typical = std::exp(logarithms / count);
  if (!(typical > kInflated)) return std::nullopt;
  return fmt::format(
      "the named factors give a typical asset {:.2g} times its own volatility; standardise each column at each date, "
      "and leave out any that is an identifier or nearly repeats others",
      typical);
}

void NamedLayer::add_to(Decomposition& model) const {
  Covariance& covariance = *model.covariance;
  const std::ptrdiff_t named = returns_.rows();
  const Dense series = side_by_side(weighted_series(model.weights), model.leading_returns);
  GivenFactors factors{side_by_side(loadings_.at(std::numeric_limits<PetscInt>::max()), covariance.loadings),
                       identity(named + covariance.loadings.columns())};
  const Dense products = product(Form::at_b, series, series.view().column_range(0, named));
  for (std::ptrdiff_t j = 0; j < named; ++j) {
    for (std::ptrdiff_t i = j; i < products.rows(); ++i)
      factors.covariance(i, j) = factors.covariance(j, i) = products(i, j);
  }

  const std::vector<std::string>& names = loadings_.names();
  for (std::string& learned : model.factor_names) {
    if (std::ranges::count(names, learned) > 0) learned.insert(0, "learned:");
  }
  model.factor_names.insert(model.factor_names.begin(), names.begin(), names.end());
  take_factors(factors, model.factor_names, covariance);
  model.given = std::make_shared<GivenFactors>(std::move(factors));

  const Dense by_factor = transposed(returns_);
  for (std::ptrdiff_t k = 0; k < named; ++k) {
    const std::span<const double> f = by_factor.view().column(k);
    model.summary.factor_returns.push_back({names[k], {f.begin(), f.end()}});
  }
  for (const std::optional<std::string>& warning : {warning_of_weights(), warning_of_inflation(model)}) {
    if (warning) model.warnings.push_back(*warning);
  }
}

}  // namespace cosaddle
