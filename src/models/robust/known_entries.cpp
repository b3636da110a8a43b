#include "models/robust/known_entries.hpp"

#include <algorithm>
#include <cmath>

#include "models/learning/flat_matrix.hpp"
#include "parallel/collective.hpp"

namespace cosaddle {

KnownEntries::KnownEntries(const Sample& sample, const WorstCaseOptions& options)
    : rows_(sample.rows()), scaled_(sample.covariance(sample.resolve_overlap(options.min_overlap))) {
  const View c = scaled_->block();
  for (PetscInt i = 0; i < rows_.count(); ++i) volatilities_.push_back(c(rows_.first() + i, i));
  const double mean = sum_entries(rows_.comm(), volatilities_) / rows_.size();
  for (double& entry : volatilities_)
    entry = std::sqrt(options.scale == Scale::correlation || entry <= 0 ? std::max(entry, 0.0) : mean);
  const std::vector<double> all = gather_all(rows_.comm(), volatilities_);
  for (PetscInt i = 0; i < rows_.count(); ++i) {
    for (PetscInt j = 0; j < rows_.size(); ++j)
      c(j, i) = volatilities_[i] * all[j] > 0 ? c(j, i) / (volatilities_[i] * all[j]) : 0;
    trace_ += c(rows_.first() + i, i);
  }
  trace_ = sum_over(rows_.comm(), trace_);
}

std::int64_t KnownEntries::unknown_pairs() const {
  const auto mine =
      std::count_if(scaled_->values().begin(), scaled_->values().end(), [](double c) { return std::isnan(c); });
  return static_cast<std::int64_t>(sum_over(rows_.comm(), static_cast<double>(mine))) / 2;
}

Vector KnownEntries::filled() const {
  Vector result = flatten(rows_.comm(), scaled_->values());
  for (double& entry : Writing(result)) entry = std::isnan(entry) ? 0 : entry;
  return result;
}

double KnownEntries::misfit_at(std::span<const double> theta, std::size_t k) const {
  const double known = scaled_->values()[k];
  return std::isnan(known) ? 0 : theta[k] - known;
}

double KnownEntries::loss(Vec theta) const {
  const Reading entries(theta);
  double sum = 0;
  for (std::size_t k = 0; k < entries.size(); ++k) sum += misfit_at(entries, k) * misfit_at(entries, k);
  return sum_over(rows_.comm(), sum) / 2;
}

void KnownEntries::loss_gradient(Vec theta, Vec out) const {
  const Reading entries(theta);
  const Writing misfit(out);
  for (std::size_t k = 0; k < misfit.size(); ++k) misfit[k] = misfit_at(entries, k);
}

Covariance KnownEntries::independent_assets(double epsilon) const {
  std::vector<double> volatilities = volatilities_;
  for (PetscInt i = 0; i < rows_.count(); ++i)
    volatilities[i] *= std::sqrt(scaled_->block()(rows_.first() + i, i) + std::sqrt(2 * epsilon));
  return {rows_, Dense(rows_.count(), 0), std::move(volatilities)};
}

}  // namespace cosaddle
