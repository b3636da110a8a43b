#pragma once

#include <cosaddle/models/portfolio.hpp>

#include "models/robust/ball_learner.hpp"

namespace cosaddle {

struct RobustResult {
  /// The objective is minus the worst return. The covariance, the variance and the expected return are the sample's.
  PortfolioResult run;
  Ball ball;
  double worst_return = 0;  ///< cᵀx − r‖x‖
};

/// Learns a ball around the periods' returns while it maximises the worst return over that ball. Collective.
RobustResult solve_robust(const Market& market, const Limits& limits, const BallOptions& ball,
                          const SolverOptions& solver);

}  // namespace cosaddle
