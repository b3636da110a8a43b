#pragma once
// The held-out risk of a solve, and the search for a target at which that risk is the one that was asked for.

#include "models/portfolio/held_out.hpp"
#include "models/portfolio/portfolio_run.hpp"

namespace cosaddle {

/// Throws InputError, naming the command, if the options ask for either.
void refuse_validation(const PortfolioOptions& options, std::string_view command);
/// Whether they do. Throws InputError for a calibration without a target.
bool asks_for_validation(const PortfolioOptions& options);

class Validator {
 public:
  Validator(Sources sources, bool calibrates) : folds(std::move(sources)), calibrates_(calibrates) {}

  /// Takes a run's outcome, and does nothing unless that is finished. To calibrate a target volatility, it replaces
  /// that by the outcome at the model's target. Where there is nothing to return, the outcome's status or a warning
  /// says why. Collective.
  std::optional<Validation> validate(const Problem& problem, PortfolioRun& run, holdings::Effort effort,
                                     GoalOutcome& outcome);

  HeldOutFolds folds;

 private:
  bool calibrates_;
};

}  // namespace cosaddle
