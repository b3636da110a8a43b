#pragma once

#include <optional>

#include <cosaddle/models/robust.hpp>

#include "models/risk/sample.hpp"
#include "saddle/primal_dual_learner.hpp"

namespace cosaddle {

/// Algorithm 2 on  min_c max_α Σ αᵢ‖uᵢ − c‖² − h(α),  which is what remains when r² and ξ are eliminated.
/// The points are split by assets, so a gradient moves one number for each period. Its parameter holds this rank's part
/// of c and then r, over the scale.
class BallLearner final : public Learner {
 public:
  /// Stops advancing once its residual and its relative duality gap are within the tolerance. Collective.
  BallLearner(const Sample& sample, const BallOptions& options, double tolerance);

  void advance() override;
  Parameter parameter() const override { return {parameter_}; }
  double residual() const override { return residual_; }
  /// Collective.
  Ball ball() const;

 private:
  void normalise();
  std::vector<double> my_part_of_squared_distances(std::span<const double> my_centre) const;
  std::vector<double> all_squared_distances(std::span<const double> my_centre) const;
  std::vector<double> all_weights(Vec alpha) const;
  void gradient(std::span<const double> my_centre, std::span<const double> alpha, std::span<double> out) const;
  double squared_radius(std::vector<double> squares) const;
  LearningProblem problem() const;
  double relative_gap() const;
  void publish();

  BallOptions options_;
  double tolerance_;
  Partition assets_;
  Partition periods_;
  Dense points_;  // Periods × this rank's assets, less the origin and over the scale.
  std::vector<double> origin_;
  double scale_ = 1;
  std::optional<PrimalDualLearner> algorithm_;
  Vector parameter_;
  double residual_;
  std::int64_t steps_ = 0;
};

}  // namespace cosaddle
