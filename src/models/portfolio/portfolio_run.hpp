#pragma once

#include "models/portfolio/goals.hpp"

namespace cosaddle {

/// What a run needs in order to go on later, on any number of ranks.
struct Snapshot {
  Dense factor;  ///< This rank's rows of U, where W = U Uᵀ.
  WarmStart portfolio;
  std::optional<double> penalty;  ///< Once cross-validation has chosen it.
  std::vector<CrossValidationPoint> cross_validation;
  std::int64_t iterations = 0;
};

struct Checkpointing {
  std::optional<Snapshot> resume;
  /// Collective. Called at the start, then after each interval, and at the end whatever the status.
  std::function<void(const Snapshot&)> save;
  double interval_seconds = 60;
};

/// The options' limits, trading and benchmark, with the inactive assets frozen if they ask for that. Collective.
Mandate mandate_of(const Sample& sample, const PortfolioOptions& options);

/// One market, one model and one set of limits: the covariance is learned once, for any number of portfolios.
/// It borrows the options. Everything here is collective.
class PortfolioRun {
 public:
  PortfolioRun(const Market& market, const PortfolioOptions& options, Checkpointing checkpointing = {});

  const Mandate& mandate() const { return mandate_; }

  /// Nothing if the limits can hold and the returns allow the goal. Needs no covariance, and comes before any solve.
  std::optional<Infeasibility> find_obstacle(PortfolioGoal& goal);
  /// Sets up the learning on first use.
  Optimiser& optimiser();
  /// Fills in and warns of the portfolio's weight in thin data.
  std::vector<std::string> review(Portfolio& portfolio) const;
  /// Everything but the portfolio.
  PortfolioResult conclude(Status status);
  PortfolioResult refuse(Infeasibility reason) const;

 private:
  void start();
  void save();

  const PortfolioOptions& options_;
  Checkpointing checkpointing_;
  Sample sample_;
  RunControl control_;
  Mandate mandate_;
  std::optional<Decomposition> model_;
  std::unique_ptr<CovarianceLearner> learner_;
  std::optional<Optimiser> optimiser_;
  bool penalty_settled_ = true;
  double saved_at_ = 0;
};

/// solve_portfolio, with checkpoints.
PortfolioResult solve_portfolio(const Market& market, const PortfolioOptions& options, Checkpointing checkpointing);

}  // namespace cosaddle
