#include "models/risk/separable_risk.hpp"

#include <algorithm>
#include <cmath>

#include "models/risk/lower_triangle.hpp"
#include "parallel/exchange.hpp"
#include "parallel/memory.hpp"
#include "spectral/floor_check.hpp"
#include "spectral/lanczos.hpp"

namespace cosaddle {
namespace {

// An asset with no specific risk gets a row of the identity.
std::unique_ptr<SymmetricMatrix> specific_correlations(const Covariance& covariance,
                                                       std::span<const double> variances) {
  const Partition& rows = covariance.rows;
  std::vector<double> all(rows.size());
  gather_rows(rows, variances.data(), 1, all.data());
  LowerTriangle lower = specific_lower_triangle(covariance);
  std::size_t k = 0;
  for (PetscInt i = 0; i < rows.count(); ++i) {
    for (const std::size_t end = k + lower.row_lengths[i]; k < end; ++k) {
      const double product = variances[i] * all[lower.columns[k]];
      lower.values[k] = product > 0 ? lower.values[k] / std::sqrt(product) : 0;
    }
  }
  std::unique_ptr<SymmetricMatrix> correlations = std::move(covariance_of(rows, lower).theta);
  for (const std::int64_t position : correlations->diagonal_positions()) correlations->values()[position] = 1;
  return correlations;
}

// A tight D proves the optimum of a small problem sooner. A large one's relaxation is far easier to solve with a
// margin.
std::vector<double> bounds_to_try(double estimate, PetscInt assets) {
  constexpr PetscInt kSmall = 64;
  constexpr double kTightMargin = 1e-8;
  constexpr int kBits = 9;  // Rounding down to so many hides how the ranks added their sums.
  std::vector<double> bounds;
  if (assets <= kSmall) bounds.push_back(estimate * (1 - kTightMargin));
  for (const double share : {0.98, 0.8, 0.5}) {
    const double spacing = std::ldexp(1, std::ilogb(share * estimate) - kBits);
    bounds.push_back(std::floor(share * estimate / spacing) * spacing);
  }
  return bounds;
}

double least_eigenvalue_bound(const SymmetricMatrix& matrix, const std::function<bool()>& give_up) {
  constexpr int kSteps = 150;            // They leave the lowest Ritz value well within the usual margin.
  constexpr double kNegligible = 1e-6;   // Below it, D would gain nothing.
  constexpr double kProofBytes = 512e6;  // As for the floor, by default.
  const Partition& rows = matrix.rows();
  const BlockOperator product = [&](ConstView in, View out) { matrix.multiply_vector(in.column(0), out.column(0)); };
  Lanczos lanczos(rows.comm(), product, random_direction(rows, 1));
  lanczos.advance(kSteps);
  const double estimate = lanczos.ritz_values().back();
  if (!(estimate > kNegligible)) return 0;
  const double bytes = std::min(kProofBytes, available_bytes(rows.comm()) / 2);
  const Dense none(rows.count(), 0);
  for (const double bound : bounds_to_try(estimate, rows.size())) {
    if (give_up()) break;
    if (check_floor(matrix, {bound, bytes, none, 2, give_up}).holds) return bound;
  }
  return 0;
}

}  // namespace

std::vector<double> separable_variances(const Covariance& covariance, const std::function<bool()>& give_up) {
  std::vector<double> variances = covariance.specific_variances();
  double share = covariance.separable_share.value_or(0);
  if (!covariance.separable_share && !give_up()) {
    share = covariance.theta ? least_eigenvalue_bound(*specific_correlations(covariance, variances), give_up)
                             : bounds_to_try(1, covariance.rows.size()).front();
    if (!give_up()) covariance.separable_share = share;
  }
  for (double& variance : variances) variance = share * std::max(variance, 0.0);
  return variances;
}

}  // namespace cosaddle
