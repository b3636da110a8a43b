// A user's own model: B F Bᵀ + D as L Lᵀ + S, with L = B F^½.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "models/risk/risk_model.hpp"
#include "models/risk/sample.hpp"
#include "parallel/collective.hpp"
#include "parallel/validate.hpp"
#include "spectral/basis.hpp"
#include "spectral/eigenpairs.hpp"

namespace cosaddle {
namespace {

std::string factor_name(const std::vector<std::string>& names, std::ptrdiff_t k) {
  return names.empty() ? fmt::format("number {}", k + 1) : fmt::format("\"{}\"", names[k]);
}

// F's correlations, in which factors of any unit count alike. One with no variance must have no covariance.
Dense correlations_of(ConstView f, std::span<const double> volatilities, const std::vector<std::string>& names) {
  constexpr double kAsymmetry = 1e-6;  // What the two triangles' last digits may differ by.
  Dense correlations(f.rows, f.rows);
  for (std::ptrdiff_t j = 0; j < f.rows; ++j) {
    for (std::ptrdiff_t i = 0; i < f.rows; ++i) {
      const double scale = volatilities[i] * volatilities[j];
      const auto refuse = [&](const char* fault) {
        throw InputError(fmt::format("the covariance of the factors {} and {} {}; correct it", factor_name(names, j),
                                     factor_name(names, i), fault));
      };
      if (!std::isfinite(f(i, j))) refuse("is not finite");
      if (std::abs(f(i, j) - f(j, i)) > kAsymmetry * scale) refuse("differs between the two triangles");
      if (scale == 0 && f(i, j) != 0) refuse("is not 0 though a variance is, so it is not positive semidefinite");
      correlations(i, j) = scale > 0 ? (f(i, j) + f(j, i)) / (2 * scale) : 0;
    }
  }
  return correlations;
}

// A matrix R with R Rᵀ = F.
Dense root_of(MPI_Comm comm, ConstView f, const std::vector<std::string>& names) {
  // Of the correlations. Writing a singular F with four digits leaves negative eigenvalues of up to this size.
  constexpr double kLostDigits = 1e-3;
  std::vector<double> volatilities(f.rows);
  for (std::ptrdiff_t k = 0; k < f.rows; ++k) {
    require(f(k, k) >= 0, "the variance of the factor " + factor_name(names, k), f(k, k), "at least 0");
    volatilities[k] = std::sqrt(f(k, k));
  }
  Dense root = correlations_of(f, volatilities, names);
  if (f.rows == 0) return root;
  const std::vector<double> eigenvalues = diagonalise_everywhere(comm, root);
  if (eigenvalues.back() < -kLostDigits) {
    const auto worst = root.view().column(f.rows - 1);
    const auto* largest = std::max_element(worst.data(), worst.data() + worst.size(),
                                           [](double a, double b) { return std::abs(a) < std::abs(b); });
    throw InputError(fmt::format(
        "the factor covariance is not positive semidefinite: its correlations have an eigenvalue of {:.3g}, "
        "most of all along the factor {}; correct that factor's entries, or give them more digits",
        eigenvalues.back(), factor_name(names, largest - worst.data())));
  }
  for (std::ptrdiff_t j = 0; j < f.rows; ++j) {
    for (std::ptrdiff_t i = 0; i < f.rows; ++i)
      root(i, j) *= volatilities[i] * std::sqrt(std::max(eigenvalues[j], 0.0));
  }
  return root;
}

std::vector<double> specific_volatilities(const Assets& assets, Vec variances) {
  std::vector<double> values = asset_values(assets.rows, variances, "the specific variances");
  std::vector<bool> negative(values.size());
  std::transform(values.begin(), values.end(), negative.begin(), [](double value) { return value < 0; });
  if (const std::string names = assets.names.some(negative); !names.empty())
    throw InputError(fmt::format("the specific variance of {} is negative; give 0 or more", names));
  for (double& value : values) value = std::sqrt(value);
  return values;
}

}  // namespace

void take_factors(GivenFactors& factors, const std::vector<std::string>& names, Covariance& covariance) {
  const Dense root = root_of(covariance.rows.comm(), factors.covariance, names);
  factors.covariance = product(Form::a_bt, root, root);
  covariance.loadings = product(Form::ab, factors.loadings, root);
}

RiskModel RiskModel::from_factors(const FactorModel& factors) {
  require_set(factors.loadings != nullptr && factors.specific_variance != nullptr,
              "the loadings and the specific variances");
  const Matrix table = as_dense(factors.loadings);
  Assets assets(Partition::of_rows(table), factors.names);
  require(assets.rows.size() >= 1, "the number of assets", assets.rows.size(), "at least 1");
  assets.take_means(factors.mean);
  Dense loadings{ConstView(ReadingRows(table))};
  const std::ptrdiff_t count = loadings.columns();
  agree(assets.rows.comm(), [&] {
    const auto size = std::ssize(factors.factor_covariance);
    require(size == 0 || size == count * count, "the size of the factor covariance", static_cast<double>(size),
            "the square of the number of factors");
    const auto named = std::ssize(factors.factor_names);
    require(named == 0 || named == count, "the number of factor names", static_cast<double>(named),
            "that of the factors");
    for (const double entry : loadings.entries()) {
      if (!std::isfinite(entry)) require(false, "a loading", entry, "finite");
    }
  });

  auto covariance = std::make_shared<Covariance>(
      Covariance{assets.rows, {}, specific_volatilities(assets, factors.specific_variance)});
  std::shared_ptr<GivenFactors> given;
  if (factors.factor_covariance.empty()) {
    covariance->loadings = std::move(loadings);
  } else {
    given = std::make_shared<GivenFactors>(
        GivenFactors{std::move(loadings), Dense(ConstView{factors.factor_covariance.data(), count, count, count})});
    take_factors(*given, factors.factor_names, *covariance);
  }
  covariance->finalise();
  return make_risk_model({std::move(covariance), std::move(assets), factors.factor_names, std::move(given)});
}

}  // namespace cosaddle
