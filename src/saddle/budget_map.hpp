#pragma once

#include <span>
#include <utility>
#include <vector>

#include "saddle/reduction.hpp"

namespace cosaddle {

/// One entry's part in a BudgetMap.
struct Coordinate {
  double lower = 0;
  double upper = 1;
  double metric = 1;         ///< Its weight in the distance.
  bool is_in_budget = true;  ///< Otherwise it has only its bounds.
};

/// The indicator of {lower ≤ x ≤ upper, Σx = budget}, in the distance ½ Σ metricᵢ (aᵢ − bᵢ)².
/// The plain simplex is the special case of the defaults. Only sums cross ranks.
class BudgetMap final : public ProximalMap {
 public:
  /// With `may_underspend`, Σx ≤ budget instead.
  explicit BudgetMap(std::vector<Coordinate> coordinates, double budget = 1, bool may_underspend = false)
      : coordinates_(std::move(coordinates)), budget_(budget), may_underspend_(may_underspend) {}

  void apply(Vec centre, Vec gradient, double step, Vec out) const override;
  void apply(MPI_Comm comm, std::span<const double> from, std::span<const double> slope, double step,
             std::span<double> to) const;
  double distance(Vec a, Vec b) const override;
  PartialReduction dual_norm_squared(Vec gradient) const override;

  /// The multiplier of the budget in the last apply(), where the next one starts its search.
  double multiplier() const { return multiplier_; }

 private:
  struct Spending {
    double total;
    double rate;         ///< −d total / d multiplier
    double linear_from;  ///< The multipliers between which no entry meets or leaves a bound.
    double linear_to;
  };
  double unclamped(std::size_t i, double from, double slope, double step) const;
  Spending spend(MPI_Comm comm, std::span<const double> from, std::span<const double> slope, double step,
                 std::span<double> to) const;
  std::pair<double, double> bracket(MPI_Comm comm, std::span<const double> from, std::span<const double> slope,
                                    double step) const;

  std::vector<Coordinate> coordinates_;
  double budget_;
  bool may_underspend_;
  mutable double multiplier_ = 0;
};

}  // namespace cosaddle
