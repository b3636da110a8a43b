#pragma once

#include <optional>

#include "models/covariance/moments.hpp"
#include "saddle/primal_dual_learner.hpp"

namespace cosaddle {

enum class Slack { linear, squared };

/// Minimise r² + (cost of ξ) subject to ‖uᵢ − c‖² ≤ r² + ξᵢ and ξ ≥ 0, over the m periods' return vectors uᵢ, in units
/// of their median distance from the middle of the data.
struct BallOptions {
  Slack slack = Slack::linear;
  double outlier_fraction = 0.1;  ///< ν: linear slack costs Σξᵢ / (νm).
  double slack_weight = 10;       ///< Squared slack costs this times Σξᵢ² / (2m).
};

/// In the data's units.
struct Ball {
  std::vector<double> centre;  ///< This rank's assets.
  double radius = 0;
  double scale = 0;                 ///< The unit of distance.
  std::vector<double> distances;    ///< Of every period from the centre.
  std::vector<PetscInt> anomalies;  ///< The periods outside the ball.
};

/// Algorithm 2 on  min_c max_α Σ αᵢ‖uᵢ − c‖² − h(α),  which is what remains when r² and ξ are eliminated.
/// The periods are split over the ranks. Its parameter holds this rank's part of c and then r, over the scale.
class BallLearner final : public Learner {
 public:
  /// Stops advancing once its residual is within the tolerance. Collective.
  BallLearner(const Sample& sample, const BallOptions& options, double tolerance);

  void advance() override;
  Parameter parameter() const override { return {parameter_}; }
  double residual() const override { return residual_; }
  /// Collective.
  Ball ball() const;

 private:
  void normalise();
  void squared_distances(std::span<const double> my_centre, std::span<double> out) const;
  std::vector<double> all_squared_distances(std::span<const double> my_centre) const;
  double squared_radius(std::vector<double> squares) const;
  LearningProblem problem() const;
  void publish();

  BallOptions options_;
  double tolerance_;
  Partition assets_;
  Partition periods_;
  Dense points_;  // Assets × this rank's periods, less the origin and over the scale.
  std::vector<double> origin_;
  double scale_ = 1;
  std::optional<PrimalDualLearner> algorithm_;
  Vector parameter_;
  double residual_;
  std::int64_t steps_ = 0;
};

}  // namespace cosaddle
