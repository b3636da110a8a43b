#pragma once
// Hierarchical risk parity (López de Prado, 2016). Everything here is collective, and no n × n matrix is formed.

#include "models/risk/covariance.hpp"

namespace cosaddle {

/// Single linkage on the distances √((1 − ρ) / 2), in SciPy's numbering: the n assets are clusters 0 to n − 1, and
/// merge k makes cluster n + k. An asset with no risk has no correlations, and is in no merge. It is whole on every
/// rank.
struct Hierarchy {
  struct Merge {
    std::int64_t left;  ///< The lower number.
    std::int64_t right;
    double distance;
  };

  std::vector<double> volatilities;  ///< Zero for an asset with no risk.
  std::vector<Merge> merges;
  std::vector<PetscInt> leaves;  ///< From left to right.
};

/// Nothing if it gives up.
std::optional<Hierarchy> single_linkage(const Covariance& covariance, const std::function<bool()>& give_up);

/// This rank's part of weights that add up to one, unless there are no leaves. The list of the leaves is halved again
/// and again, and each half gets a share that is inverse to the variance of its inverse-variance portfolio.
std::vector<double> bisect(const Covariance& covariance, const Hierarchy& hierarchy);

/// This rank's part, with zero for an asset whose variance is only round-off.
std::vector<double> volatilities_of(const Covariance& covariance);

}  // namespace cosaddle
