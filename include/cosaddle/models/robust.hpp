#pragma once
// Portfolios that guard against outliers, or against covariances that are not known. Both functions are called like
// solve_portfolio, and throw what it throws. They ignore the solver's `method`.

#include <cosaddle/models/portfolio.hpp>

namespace cosaddle {

enum class Slack { linear, squared };

/// Minimise r² + (cost of ξ) subject to ‖uᵢ − c‖² ≤ r² + ξᵢ and ξ ≥ 0, over the m periods' return vectors uᵢ, in units
/// of their median distance from the middle of the data.
struct BallOptions {
  Slack slack = Slack::linear;
  double outlier_fraction = 0.1;  ///< ν: linear slack costs Σξᵢ / (νm).
  double slack_weight = 10;       ///< Squared slack costs this times Σξᵢ² / (2m).
};

struct RobustOptions {
  BallOptions ball;
  Limits limits;
  Trading trading;
  SolverOptions solver;
};

/// In the data's units.
struct Ball {
  Vector centre;  ///< Laid out like the assets.
  double radius = 0;
  double scale = 0;                 ///< The unit of distance.
  std::vector<double> distances;    ///< Of every period from the centre.
  std::vector<PetscInt> anomalies;  ///< The periods outside the ball.
};

struct RobustResult {
  /// The objective is the trading cost less the worst return. The covariance and the expected return are the sample's.
  PortfolioResult run;
  Ball ball;
  double worst_return = 0;  ///< cᵀx − r‖x‖
};

/// Learns a ball around the periods' returns while it maximises the worst return over that ball. Needs returns
/// without gaps.
RobustResult solve_robust(const Market& market, const RobustOptions& options = {});

struct WorstCaseOptions {
  double kappa = 0.1;
  Scale scale = Scale::correlation;  ///< The loss ℓ compares correlations, or covariances over the mean variance.
  std::optional<double> epsilon;     ///< Default: 1/√K for an iteration limit K.
  double trace_bound = 2;            ///< As a multiple of the sample's trace.
  std::optional<int> min_overlap;    ///< As in CovarianceOptions.
  Limits limits;
  Trading trading;
  SolverOptions solver{.max_iterations = 10000};
};

struct WorstCaseResult {
  PortfolioResult run;  ///< The covariance is the worst one, and the variance is under it.
  double epsilon = 0;
  double least_loss = 0;   ///< ℓ*
  double excess_loss = 0;  ///< ℓ(θ) − ℓ*
  double multiplier = 0;   ///< Of ℓ(θ) ≤ ℓ* + ε, for the objective over the mean variance.
  std::int64_t unknown_pairs = 0;
};

/// Algorithm 4: the portfolio that is best against the worst of all covariances that fit the known entries to within ε.
/// Entries are unknown where a given covariance has NaN, or two assets' histories barely overlap.
WorstCaseResult solve_worst_case(const Market& market, const WorstCaseOptions& options = {});

}  // namespace cosaddle
