#pragma once

#include <span>
#include <utility>
#include <vector>

#include <cosaddle/saddle/proximal.hpp>

namespace cosaddle {

/// One entry's part in a BudgetMap.
struct Holding {
  double lower = 0;
  double upper = 1;
  double metric = 1;  ///< Its weight in the distance.
  double anchor = 0;
};

/// f(x) = cost Σ|xᵢ − anchorᵢ| on {lower ≤ x ≤ upper, Σx = 1}, in the distance ½ Σ metricᵢ (aᵢ − bᵢ)².
/// The plain simplex is the special case of the defaults. Only sums cross ranks.
class BudgetMap final : public ProximalMap {
 public:
  /// With `may_underspend`, Σx ≤ 1 instead.
  explicit BudgetMap(std::vector<Holding> holdings, double cost = 0, bool may_underspend = false)
      : holdings_(std::move(holdings)), cost_(cost), may_underspend_(may_underspend) {}

  void apply(Vec centre, Vec gradient, double step, Vec out) const override;
  void apply(MPI_Comm comm, std::span<const double> from, std::span<const double> slope, double step,
             std::span<double> to) const;
  double distance(Vec a, Vec b) const override;
  Share dual_norm_squared(Vec gradient) const override;

  /// The multiplier of Σx = 1 in the last apply(), where the next one starts its search.
  double multiplier() const { return multiplier_; }

 private:
  struct Spending {
    double total;
    double rate;  ///< −d total / d multiplier
  };
  Spending spend(MPI_Comm comm, std::span<const double> from, std::span<const double> slope, double step,
                 std::span<double> to) const;
  std::pair<double, double> bracket(MPI_Comm comm, std::span<const double> from, std::span<const double> slope,
                                    double step) const;

  std::vector<Holding> holdings_;
  double cost_;
  bool may_underspend_;
  mutable double multiplier_ = 0;
};

}  // namespace cosaddle
