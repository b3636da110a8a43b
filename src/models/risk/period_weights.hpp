#pragma once
// How much each period counts. Nothing here is collective.

#include "models/risk/sample.hpp"

namespace cosaddle {

/// w ∝ (age + 10)^−decay, oldest first and with a mean of one.
std::vector<double> power_law(PetscInt periods, double decay);

/// (Σw)² / Σw²: so many periods of equal weight give an estimate the same noise.
double effective_count(std::span<const double> weights);

/// That power law, and what they come to in each local asset's history.
struct PeriodWeights {
  PeriodWeights(const Sample& sample, double its_decay);

  /// Multiplies each deviation by √w, and keeps each asset's variance. The data is periods × local assets.
  void apply_to(View data) const;

  double decay;
  std::vector<double> of_period;  ///< Oldest first, with a mean of one.
  double effective_periods;
  std::vector<double> mass;      ///< mᵢ: the sum of w over the asset's cᵢ periods.
  std::vector<double> freedom;   ///< mᵢ (1 − 1/cᵢ), which is cᵢ − 1 without decay.
  std::vector<double> coverage;  ///< qᵢ: its effective count over a full history's, and at most 1.
};

}  // namespace cosaddle
