#pragma once

#include <cosaddle/models/covariance.hpp>

#include "spectral/symmetric_matrix.hpp"

namespace cosaddle {

/// The matrix M that turns spreads back into returns: rᵢ = spreadᵢ + beta · r_leader, down each chain of links. It is
/// the identity outside the linked assets, and every rank knows all of those. A *family* is an asset with no leader,
/// and all that descend from it.
class LinkMap {
 public:
  /// A leader's own link comes before its followers'. `variances` are this rank's series' specific ones. Collective.
  LinkMap(Partition rows, const std::vector<Link>& links, std::span<const double> variances);

  /// x ← M x. Collective.
  void multiply(std::span<double> x) const;
  /// x ← Mᵀx. Collective.
  void multiply_transposed(std::span<double> x) const;
  /// row ← row · Mᵀ, which fills in the descendants of its columns.
  void multiply_row(RowEntries& row) const;
  /// A bound on the entries that this leaves.
  std::int64_t filled_length(const RowEntries& row) const;
  /// The specific variance that each local asset takes from its leaders, if the series were uncorrelated.
  const std::vector<double>& inherited_variances() const { return inherited_variances_; }

 private:
  /// By places among the members.
  struct Step {
    std::size_t follower;
    std::size_t leader;
    double beta;
  };
  struct Family {
    std::size_t root;
    std::vector<Step> steps;
  };

  std::optional<std::size_t> place_of(PetscInt asset) const;
  std::vector<std::size_t> families_in(const RowEntries& row) const;
  std::vector<double> gather_members(std::span<const double> x) const;
  void scatter_members(std::span<const double> values, std::span<double> x) const;

  Partition rows_;
  std::vector<PetscInt> members_;  // The leaders and the followers, ascending.
  std::vector<std::size_t> family_of_;
  std::vector<Family> families_;
  std::vector<double> inherited_variances_;
  mutable std::vector<double> scratch_;  // A zero for each member, between calls.
};

}  // namespace cosaddle
