#pragma once

#include "models/learning/covariance_learner.hpp"
#include "models/learning/snapshot.hpp"

namespace cosaddle {

/// The learning of one risk model, from the sample to the certified Σ, with its checkpoints. Whoever owns it advances
/// the learner: a portfolio's method, or learn_model(). It borrows its arguments. Everything here is collective.
class LearningRun {
 public:
  /// Chooses the penalty, and sets up the learner. `short_sales` decides the default shrinkage.
  LearningRun(const Sample& sample, const CovarianceOptions& options, bool short_sales, RunControl& control,
              Checkpointing& checkpointing);

  CovarianceLearner& learner() const { return *learner_; }
  std::shared_ptr<const Covariance> covariance() const { return model_.covariance; }

  /// Whether a checkpoint is wanted, and its interval has passed.
  bool save_is_due() const;
  /// Takes a checkpoint, if any is wanted.
  void save(WarmStart portfolio);
  /// The covariance, the evidence and the warnings, and the risk model if it was certified. The learner is spent.
  PortfolioResult conclude();

 private:
  std::optional<Dense> choose_penalty();
  void end_learning();
  std::vector<std::string> warnings(const CovarianceSummary& learning) const;

  const Sample& sample_;
  const CovarianceOptions& options_;
  RunControl& control_;
  Checkpointing& checkpointing_;
  Decomposition model_;
  std::unique_ptr<CovarianceLearner> learner_;
  bool penalty_settled_ = true;
  std::optional<double> saved_at_;
};

/// learn_risk_model, with checkpoints, and with the covariance even if it is unfinished. The portfolio is not set.
PortfolioResult learn_model(const Market& market, const CovarianceOptions& options, const SolverOptions& solver,
                            bool short_sales = false, Checkpointing checkpointing = {});

}  // namespace cosaddle
