#pragma once
// The periods of a history as equally likely scenarios. A rank has all the scenarios of its own assets.

#include <memory>

#include "models/risk/covariance.hpp"
#include "models/risk/losses.hpp"
#include "models/risk/sample.hpp"

namespace cosaddle {

/// R, with a row for each asset and no gaps. Its copies share the entries.
class Scenarios {
 public:
  /// Of a dense matrix. Collective.
  explicit Scenarios(Mat returns);
  /// A gap takes the asset's mean and its factor part, with as many factors as the options have. Without gaps, nothing
  /// is copied. Collective.
  Scenarios(const Sample& sample, const CovarianceOptions& options);

  const Partition& assets() const { return assets_; }
  std::ptrdiff_t count() const { return table_.columns; }
  ConstView table() const { return table_; }
  /// Of all the scenarios, even if these are fewer.
  Mat matrix() const { return entries_->matrix; }
  /// The root mean square of a return, or one if that is zero.
  double unit() const { return unit_; }
  /// Every so many of them.
  Scenarios thinned(std::ptrdiff_t step) const;

  /// Rᵀx, on every rank. Collective.
  std::vector<double> returns_of(std::span<const double> x) const;
  // These are for this rank's assets, and are not collective.
  /// R w, at a cost that follows the nonzeros of w.
  std::vector<double> weighted_sum(std::span<const double> weights) const;
  const std::vector<double>& means() const;
  /// The sample covariance's diagonal. Like the next, it is from a few thousand of the scenarios at most.
  Covariance diagonal_covariance() const;
  /// The sample covariance, as a copy of the deviations.
  Covariance covariance() const;

 private:
  struct Entries {
    explicit Entries(Mat returns) : matrix(share(returns)), rows(matrix) {}
    Matrix matrix;
    ReadingRows rows;
  };

  Scenarios at_most(std::ptrdiff_t most) const { return thinned((count() + most - 1) / most); }

  std::shared_ptr<const Entries> entries_;
  Partition assets_;
  ConstView table_;
  double unit_ = 1;
  mutable std::optional<std::vector<double>> means_;
};

/// What the tail measures of a problem are taken of: the returns of a portfolio, less those of a benchmark.
struct ScenarioRisk {
  /// An `index` has the benchmark's own return in each scenario, or NaN where its weights stand in. Collective.
  ScenarioRisk(Scenarios its_scenarios, Measure its_measure, double its_confidence,
               const std::vector<double>* benchmark = nullptr, std::span<const double> index = {});

  ScenarioRisk thinned(std::ptrdiff_t step) const;
  /// On every rank. Collective.
  std::vector<double> active_returns(std::span<const double> x) const;
  /// Collective.
  Losses losses(Measure which, std::span<const double> x) const { return {which, confidence, active_returns(x)}; }
  /// Of the stretches' weighted losses, by this rank's weights. Not collective.
  std::vector<double> gradient(const Losses& losses, std::span<const WeightedStretch> stretches) const;
  /// What the last digits of weights of usual size do to a loss.
  double round_off() const;

  Scenarios scenarios;
  Measure measure;  ///< The goal's. It may be the variance, beside a limit on CVaR.
  double confidence;
  std::vector<double> baseline;  ///< The benchmark's return in each scenario. Empty if there is none.
};

}  // namespace cosaddle
