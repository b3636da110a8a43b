#pragma once
// Five-fold cross-validation of a whole solve. Each fold's periods are deleted, the model is learned and the mandate
// solved on the rest, and the weights are applied to the deleted periods. Everything here is collective.

#include <array>

#include <cosaddle/models/benchmark.hpp>

#include "models/run_control.hpp"
#include "models/teams/team_copy.hpp"

namespace cosaddle {

/// All that is estimated from the periods, and so must be estimated again without some of them.
struct Sources {
  Market history;              ///< Its `mean`, if it has one, is a forecast, or the views' prior.
  std::vector<double> index;   ///< If the benchmark is its fit.
  std::optional<Views> views;  ///< If the means come of those.
  bool short_sales = false;    ///< These two decide the default shrinkage, and how free the index's fit is.
  double budget = 1;
  bool needs_covariance = true;  ///< Otherwise nothing is learned.
};

struct HeldOut {
  Status status = Status::converged;  ///< Otherwise that of a fold that did not finish, and the rest is not set.
  std::string failure;
  Validation figures;
  double predicted = 0;       ///< The root mean square of the folds' own figures for the risk that the goal counts.
  int nearest_goals = 0;      ///< The folds in which the goal was out of reach.
  double weight_in_gaps = 0;  ///< The share of the gross weight that had no return in the deleted periods.
};

/// The folds on their teams, side by side. Each stays with one team, which keeps its model.
class HeldOutFolds {
 public:
  /// Throws InputError if there is no history, or too little. It borrows the market's parts.
  explicit HeldOutFolds(Sources sources);

  /// Learns any of the models that it lacks. What goes wrong is told by measure().
  void learn(const CovarianceOptions& options, RunControl& control);
  /// In place of the sources' own.
  void set_views(Views views) { sources_.views = std::move(views); }
  /// Solves the problem in each fold, after learning any model that it lacks.
  HeldOut measure(const Problem& problem, RunControl& control);

  static constexpr int kCount = 5;

 private:
  struct Fold {
    std::optional<PortfolioResult> learned;
    IndexFit index;
    Vector weights;  ///< Of its last solve.
  };
  struct Outcome;

  void form_teams(const CovarianceOptions& options, RunControl& control);
  template <class Work>
  Journal on_each_fold(RunControl& control, const Work& work);
  void learn_fold(int fold, const CovarianceOptions& options, const SolverOptions& solver);
  Market whole_history() const;
  RiskModel model_of(int fold, const Problem& problem) const;
  Outcome solve_fold(int fold, Problem problem);
  void apply_weights(int fold, const Problem& problem, Outcome& outcome) const;
  HeldOut combine(const std::vector<Outcome>& outcomes, const Problem& problem) const;

  Sources sources_;
  Partition rows_;
  PetscInt periods_ = 0;
  std::optional<TeamSplit> teams_;
  std::optional<TeamCopy> copy_;
  Matrix returns_;  // That copy's, in dense storage.
  std::array<Fold, kCount> folds_;
};

}  // namespace cosaddle
