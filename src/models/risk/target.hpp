#pragma once

#include "models/risk/covariance.hpp"
#include "models/risk/period_weights.hpp"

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
};

/// Steps 1 and 2 of the model: Σ with Θ still to be learned, and the problem that defines Θ.
struct Decomposition {
  Target target;
  PeriodWeights weights;
  std::vector<double> damping;  ///< What each local asset's data has been multiplied by, once T's diagonal was set.
  std::shared_ptr<Covariance> covariance;
  double unit = 1;            ///< u
  CovarianceSummary summary;  ///< The resolved settings.
  std::vector<std::string> warnings;
};

/// `short_sales` decides the default shrinkage. If `give_up` turns true on any rank while the factors are sought, they
/// are zero, and the result is fit only to describe a stopped run. Collective.
Decomposition decompose(const Sample& sample, const CovarianceOptions& options, bool short_sales = false,
                        const std::function<bool()>& give_up = {});

/// Whether the options ask for something that a covariance alone cannot give.
bool needs_history(const CovarianceOptions& options);

/// √(ln n / p)
double automatic_penalty(double assets, double periods);

}  // namespace cosaddle
