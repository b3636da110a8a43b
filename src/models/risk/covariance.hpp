#pragma once

#include <memory>
#include <optional>

#include "models/risk/link_map.hpp"
#include "spectral/symmetric_matrix.hpp"

namespace cosaddle {

/// Σ = L Lᵀ + S, which is never formed. S = diag(s) ((1 − A) Θ + A diag(d)) diag(s), but M times that times Mᵀ while
/// there are links.
struct Covariance {
  Partition rows;
  Dense loadings;                                                 ///< This rank's rows of L.
  std::vector<double> volatilities;                               ///< This rank's part of s.
  std::unique_ptr<SymmetricMatrix> theta;                         ///< Null stands for the identity.
  double shrinkage = 0;                                           ///< A
  std::optional<std::vector<double>> final_variances;             ///< Set by finalise().
  mutable std::optional<double> separable_share;                  ///< Kept by separable_variances(),
  mutable std::optional<std::vector<double>> separable_by_asset;  ///< and by separable_variances_by_asset().
  std::vector<double> shrinkage_target;                           ///< This rank's part of d. Empty for ones.
  /// M. It is multiplied out once Θ stops changing. Until then S's diagonal is an estimate, and S has no rows to read.
  std::shared_ptr<const LinkMap> links;
  double theta_floor = 0;  ///< Below the eigenvalues of Θ, once it is learned. Zero if that is not known.

  /// out ← Σ x, at a cost that follows the nonzeros of x. Collective. Its one reduction adds up `sums` too.
  void multiply(std::span<const double> x, std::span<double> out, std::span<double> sums = {}) const;
  /// out ← S x, where S is Σ without L Lᵀ. Collective.
  void multiply_specific(std::span<const double> x, std::span<double> out) const;
  std::vector<double> variances() const;
  /// S's diagonal.
  std::vector<double> specific_variances() const;
  /// Marks Σ as positive semidefinite and never to change again, which lets it keep its diagonal. Collective.
  void finalise();
  bool is_final() const { return final_variances.has_value(); }
  /// Σ ← diag(d) Σ diag(d)
  void scale_assets(std::span<const double> d);
  /// A dᵢ, which shrinkage adds to a local asset's diagonal entry.
  double shrunk_diagonal(std::size_t i) const {
    return shrinkage * (shrinkage_target.empty() ? 1 : shrinkage_target[i]);
  }
  /// Σ ← M Σ Mᵀ, before Θ is learned. Collective.
  void link(const std::vector<Link>& its_links);
};

/// A PETSc operator that keeps the covariance alive, and follows it as it is learned. Collective.
Matrix as_operator(const std::shared_ptr<const Covariance>& covariance);
/// The covariance behind such an operator.
const Covariance& covariance_of(Mat sigma);
/// The same for any matrix: null unless it is such an operator.
std::shared_ptr<const Covariance> find_covariance(Mat matrix);

/// All of Σ, or S alone.
enum class Part { whole, specific };

/// Forms the lower triangle of Σ a local row at a time.
class CovarianceRows {
 public:
  /// Collective.
  explicit CovarianceRows(const Covariance& covariance, Part part = Part::whole);
  /// The nonzeros on and left of the diagonal, as (column, value), in order.
  void lower_row(PetscInt local_row, RowEntries& entries) const;
  /// All those of S's row, in any order, and before any links.
  void specific_row(PetscInt local_row, RowEntries& entries) const;

 private:
  const Covariance& covariance_;
  RowReader read_theta_;
  Dense all_loadings_;  // Transposed.
  std::vector<double> all_volatilities_;
};

}  // namespace cosaddle
