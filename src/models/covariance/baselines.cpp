#include "models/covariance/baselines.hpp"

#include <algorithm>
#include <cmath>

#include "parallel/collective.hpp"

namespace cosaddle {
namespace {

// L Lᵀ + variance · I
std::shared_ptr<Covariance> low_rank_plus_identity(const Partition& rows, Dense loadings, double variance) {
  return std::make_shared<Covariance>(
      Covariance{rows, std::move(loadings), std::vector(rows.count(), std::sqrt(variance))});
}

}  // namespace

std::shared_ptr<Covariance> sample_covariance(const Sample& sample) {
  return low_rank_plus_identity(sample.rows(), transposed(sample.centred()), 0);
}

std::shared_ptr<Covariance> ledoit_wolf_covariance(const Sample& sample) {
  const double n = sample.rows().size();
  const double p = sample.periods();
  Dense loadings = transposed(sample.centred());
  for (double& entry : loadings.entries()) entry *= std::sqrt((p - 1) / p);
  // Every norm of S = L Lᵀ that is needed comes from the p × p Gram matrix.
  const Dense gram = inner_products(sample.rows().comm(), loadings, loadings);
  double trace = 0;
  double fourth_powers = 0;
  for (PetscInt t = 0; t < sample.periods(); ++t) {
    trace += gram(t, t);
    fourth_powers += gram(t, t) * gram(t, t);
  }
  const double square = dot(gram.entries(), gram.entries());
  const double dispersion = square - trace * trace / n;
  const double noise = fourth_powers - square / p;
  const double shrinkage = dispersion > 0 ? std::clamp(noise / dispersion, 0.0, 1.0) : 0;
  for (double& entry : loadings.entries()) entry *= std::sqrt(1 - shrinkage);
  return low_rank_plus_identity(sample.rows(), std::move(loadings), shrinkage * trace / n);
}

std::shared_ptr<Covariance> identity_covariance(const Sample& sample) {
  return low_rank_plus_identity(sample.rows(), Dense(sample.rows().count(), 0), 1);
}

}  // namespace cosaddle
