#pragma once

#include "models/risk/period_weights.hpp"
#include "models/risk/risk_model.hpp"

namespace cosaddle {

inline constexpr double kSteepestDecay = 3;  // Any history then counts for fewer than 13 periods.

/// The matrix T that Θ is fitted to, in units of its mean diagonal entry u, like the penalty and the floor beside it.
/// An asset that is left out keeps its row, empty but for a diagonal entry that the floor cannot reach.
struct Target {
  Partition rows;
  Dense data;                             ///< Periods × local assets: off the diagonal, T = dataᵀ data,
  std::unique_ptr<DenseSymmetric> whole;  ///< unless pairwise gaps or a given covariance leave no such form.
  std::vector<double> diagonal;
  double penalty = 0;
  double floor = 0;
  /// Where the check of a given covariance has shown T ⪰ bound · I.
  struct Proof {
    double bound;
    std::string method;
  };
  std::optional<Proof> proof;
};

/// Steps 1 and 2 of the model: Σ with Θ still to be learned, and the problem that defines Θ.
struct Decomposition {
  Target target;
  PeriodWeights weights;
  std::vector<double> damping;  ///< What each local asset's data has shrunk by in length, since T's diagonal was set.
  std::shared_ptr<Covariance> covariance;
  double unit = 1;            ///< u
  CovarianceSummary summary;  ///< The resolved settings.
  std::vector<std::string> warnings;
  Dense leading_returns;  ///< Periods × the leading factors, orthonormal. Empty if T is stored whole.
  std::vector<std::string> factor_names;
  std::shared_ptr<const GivenFactors> given;  ///< With named factors.
  std::unique_ptr<Sample> series;  ///< For cross-validation: what T was made from, unless that is the sample itself.
};

/// For valid options, without named factors or links. `short_sales` decides the default shrinkage. If `give_up` turns
/// true on any rank while the factors are sought, they are zero, and the result is fit only to describe a stopped run.
/// Collective.
Decomposition decompose_series(const Sample& sample, const CovarianceOptions& options, bool short_sales,
                               const std::function<bool()>& give_up);

/// √(ln n / p)
double automatic_penalty(double assets, double periods);

}  // namespace cosaddle
