#pragma once

#include <memory>
#include <string>
#include <vector>

#include <cosaddle/models/covariance.hpp>
#include <cosaddle/parallel/handle.hpp>

namespace cosaddle {

/// A model of your own: Σ = B F Bᵀ + D. Borrowed, and never changed.
struct FactorModel {
  Mat loadings = nullptr;  ///< B: assets × factors, in any partition of the rows.
  /// F, row by row and the same on every rank. It may be singular. Empty stands for the identity.
  std::vector<double> factor_covariance;
  Vec specific_variance = nullptr;        ///< D's diagonal, laid out like the assets.
  Vec mean = nullptr;                     ///< Optional.
  std::vector<std::string> names;         ///< Optional: of this rank's assets,
  std::vector<std::string> factor_names;  ///< and of all the factors.
};

/// Σ = L Lᵀ + S, with thin loadings L and a sparse S, and what is known of each asset. It is never made dense, and Σ
/// never changes, so copies share it. The last must be destroyed before PETSc is finalised.
class RiskModel {
 public:
  /// Empty, as in the result of a run that did not finish learning. Only the test below may be called on it.
  RiskModel() = default;
  /// Collective. Throws InputError for a negative variance, or an F that is not symmetric and positive semidefinite.
  static RiskModel from_factors(const FactorModel& factors);

  // None of these is collective, and what they give lasts as long as the model.
  explicit operator bool() const { return parts_ != nullptr; }
  /// Σ as an operator, for MatMult and MatGetDiagonal. MatCreateVecs gives vectors that are laid out like the assets.
  Mat covariance() const;
  /// Null if it has none.
  Vec mean() const;
  /// Those that were given, or F1, F2 and so on.
  const std::vector<std::string>& factor_names() const;
  /// One column of B, such as for an Exposure. A learned model's B is L. Collective.
  Vector loadings(std::size_t factor) const;

  /// What a solve does about the assets that had stopped trading. At first it is what the model was learned with.
  Inactive inactive = Inactive::warn;

  /// For the library's own use.
  struct Parts;
  RiskModel(std::shared_ptr<const Parts> parts, Inactive its_inactive)
      : inactive(its_inactive), parts_(std::move(parts)) {}
  const Parts& parts() const;

 private:
  std::shared_ptr<const Parts> parts_;
};

/// A variance, and where it comes from.
struct RiskSplit {
  double factor_variance = 0;
  double specific_variance = 0;
  Vector contributions;                      ///< xᵢ (Σx)ᵢ, which add up to the variance.
  std::vector<double> factor_exposures;      ///< e = Bᵀx
  std::vector<double> factor_contributions;  ///< eₖ (F e)ₖ, which add up to the factor variance.

  double variance() const { return factor_variance + specific_variance; }
};

struct PortfolioRisk {
  RiskSplit total;
  /// With a benchmark b: that of x − b, whose variance is the squared tracking error,
  std::optional<RiskSplit> active;
  double beta = 0;  ///< and xᵀΣb / bᵀΣb.
};

/// The risk of given weights. Both vectors are laid out like the assets. Collective; throws InputError if they are not.
PortfolioRisk measure_risk(const RiskModel& model, Vec weights, Vec benchmark = nullptr);

}  // namespace cosaddle
