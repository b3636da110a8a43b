#pragma once

#include "qp/polytope.hpp"
#include "saddle/reduction.hpp"

namespace cosaddle::qp {

/// The indicator of the constraints, by an exact projection in the distance ½ Σ metricᵢ (aᵢ − bᵢ)². A method that uses
/// it needs no multipliers for the rows, and all its iterates are feasible.
class ProjectionMap final : public ProximalMap {
 public:
  /// The constraints must be able to hold. Collective.
  ProjectionMap(const Constraints& constraints, std::span<const double> metric);

  /// Once it has given up, each step leads to the last point that it found, or to this one, which must meet the
  /// constraints, and has no multipliers.
  void allow_giving_up(GiveUp give_up, std::vector<double> feasible_point);

  void apply(Vec centre, Vec gradient, double step, Vec out) const override;
  /// It leaves out the slacks' part, which only makes a method's step rule a little cautious.
  double distance(Vec a, Vec b) const override;
  PartialReduction dual_norm_squared(Vec gradient) const override;

  /// One projected gradient step, with the rows' multipliers in the gradient's units. Collective.
  Point step_from(std::span<const double> x, std::span<const double> gradient, double step) const;

 private:
  void widen() const;

  mutable Polytope polytope_;
  mutable bool widened_ = false;
  mutable std::vector<double> last_multipliers_;  // Where the next projection starts.
  mutable std::vector<double> last_point_;
  GiveUp give_up_;
};

}  // namespace cosaddle::qp
