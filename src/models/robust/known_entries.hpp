#pragma once

#include <cosaddle/models/robust.hpp>

#include "models/risk/covariance.hpp"
#include "models/risk/sample.hpp"

namespace cosaddle {

/// What the data says of Σ = D θ D: the entries of C = D⁻¹ S D⁻¹ that are known, and the misfit
/// ℓ(θ) = ½‖θ − C‖² over them. A θ is a flat vector of this rank's rows. Everything here is collective.
class KnownEntries {
 public:
  KnownEntries(const Sample& sample, const WorstCaseOptions& options);

  const std::vector<double>& volatilities() const { return volatilities_; }  ///< D
  double trace() const { return trace_; }                                    ///< Of C.
  std::int64_t unknown_pairs() const;

  /// C, with zeros for the unknown entries.
  Vector filled() const;
  double loss(Vec theta) const;
  void loss_gradient(Vec theta, Vec out) const;
  /// Uncorrelated assets, each with the greatest variance that a misfit of ε allows it.
  Covariance independent_assets(double epsilon) const;

 private:
  double misfit_at(std::span<const double> theta, std::size_t k) const;

  Partition rows_;
  std::unique_ptr<DenseSymmetric> scaled_;  // C, with NaN where it is unknown.
  std::vector<double> volatilities_;
  double trace_ = 0;
};

}  // namespace cosaddle
