#pragma once

#include <span>

#include <cosaddle/models/limits.hpp>
#include <cosaddle/saddle/proximal.hpp>

#include "parallel/partition.hpp"
#include "saddle/budget_map.hpp"

namespace cosaddle {

/// A limit may be exceeded by this much, which leaves room for caps such as 0.3333333333 on three sectors.
constexpr double kFeasibilityTolerance = 1e-9;

/// The feasible set {lower ≤ x ≤ upper, Σx = 1, min ≤ Ax ≤ max}. A's columns are split like the assets; vectors with an
/// entry for each group are short, and whole on every rank.
class Constraints {
 public:
  /// Validates the limits. Collective.
  Constraints(const Partition& assets, const Limits& limits);

  std::size_t group_count() const { return names.size(); }
  std::span<const int> groups_of(PetscInt local_asset) const {
    return std::span(groups_).subspan(starts_[local_asset], starts_[local_asset + 1] - starts_[local_asset]);
  }

  /// Ax. Collective.
  std::vector<double> totals(std::span<const double> x) const;
  /// out += Aᵀ prices
  void add_prices(std::span<const double> prices, std::span<double> out) const;
  /// The largest excess of these totals over their limits.
  double excess(std::span<const double> totals) const;
  /// An upper bound on ‖A‖₂, exact for groups that do not overlap. Collective.
  double norm() const;

  Partition rows;
  std::vector<double> lower;
  std::vector<double> upper;
  std::vector<std::string> names;
  std::vector<double> min;  ///< −∞ where the limit says no more than x ≥ 0.
  std::vector<double> max;  ///< +∞ where it says no more than Σx = 1.

 private:
  std::vector<std::size_t> starts_;
  std::vector<int> groups_;
};

/// The indicator of the bounds on single assets and the budget, in the Euclidean distance.
BudgetMap bounds_map(const Constraints& constraints);

/// The multipliers of the group limits as a distributed vector, for the general methods.
class Prices final : public ProximalMap {
 public:
  /// Borrows the constraints.
  explicit Prices(const Constraints& constraints)
      : constraints_(constraints), layout_(Partition::even(constraints.rows.comm(), constraints.group_count())) {}

  const Partition& layout() const { return layout_; }
  /// All the entries, from this rank's. Collective.
  std::vector<double> whole(std::span<const double> mine) const;
  /// This rank's entries, from all.
  void keep_mine(std::span<const double> whole, std::span<double> mine) const;

  /// The proximal map of h(y) = max over a ∈ [min, max] of ⟨y, a⟩. For caps alone it is max(0, y + σ(Ax − b)).
  void apply(Vec centre, Vec gradient, double step, Vec out) const override;
  void apply(std::span<const double> centre, std::span<const double> gradient, double step,
             std::span<double> out) const;

 private:
  const Constraints& constraints_;
  Partition layout_;
};

}  // namespace cosaddle
