#pragma once

#include "models/portfolio/goals.hpp"

namespace cosaddle {

/// What a run needs in order to go on later, on any number of ranks.
struct Snapshot {
  Dense factor;  ///< This rank's rows of U, where W = U Uᵀ.
  Point point;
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

/// One market, one model and one set of limits: the covariance is learned once, for any number of portfolios.
/// It borrows the options. Everything here is collective.
class Study {
 public:
  Study(const Market& market, const PortfolioOptions& options, Checkpointing checkpointing = {});

  const Constraints& constraints() const { return constraints_; }
  const Earnings& earnings() const { return earnings_; }

  /// Nothing if the limits can hold and the options' goal can be reached. Needs no covariance.
  std::optional<Infeasibility> obstacle() const;
  /// Sets up the learning on first use.
  Optimiser& optimiser();
  /// Everything but the portfolio.
  PortfolioResult conclude(Status status);
  PortfolioResult refuse(Infeasibility reason) const;

  std::vector<std::string> warnings;

 private:
  void start();
  void save();

  const PortfolioOptions& options_;
  Checkpointing checkpointing_;
  Sample sample_;
  RunControl control_;
  Constraints constraints_;
  Earnings earnings_;
  std::optional<Decomposition> model_;
  std::unique_ptr<CovarianceLearner> learner_;
  std::optional<Optimiser> optimiser_;
  bool penalty_settled_ = true;
  double saved_at_ = 0;
};

/// solve_portfolio, with checkpoints.
PortfolioResult solve_portfolio(const Market& market, const PortfolioOptions& options, Checkpointing checkpointing);

}  // namespace cosaddle
