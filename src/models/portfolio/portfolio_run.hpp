#pragma once

#include "models/holdings/tradable.hpp"
#include "models/learning/learning_run.hpp"
#include "models/portfolio/held_out.hpp"

namespace cosaddle {

/// One market and one mandate, for any number of portfolios. The risk model is the market's own, or else it is learned
/// during the first solve, unless the measure is a tail's. It borrows the problem. Everything here is collective.
class PortfolioRun {
 public:
  PortfolioRun(const Market& market, const Problem& problem, Checkpointing checkpointing = {});

  const Mandate& mandate() const { return mandate_; }
  /// Nothing if the limits are convex.
  const std::optional<holdings::Choices>& choices() const { return choices_; }

  /// Throws InputError, naming the purpose, if the market has no means.
  void require_means(std::string_view purpose, std::string_view remedy) const;
  /// Nothing if the limits can hold and the returns allow the goal. Those that may give way do so here. Needs no
  /// covariance, and comes before any solve.
  std::optional<Infeasibility> find_obstacle(Objective& goal);
  /// Sets up the learning on first use.
  Optimiser& optimiser();
  /// For a goal that has no obstacle. With choices, it has no weights if the run is halted before any are found.
  GoalOutcome solve(const Objective& goal, holdings::Effort effort = holdings::Effort::thorough);
  /// Fills in and warns of the portfolio's weight in thin data.
  std::vector<std::string> review(Portfolio& portfolio) const;
  /// Everything but the portfolio. The optimiser is spent.
  PortfolioResult conclude(Status status);
  PortfolioResult refuse(Infeasibility reason) const;

 private:
  Inactive inactive() const { return fixed_ ? fixed_.inactive : problem_.risk.covariance.inactive; }
  std::optional<Infeasibility> relax();
  void explain_gain_limit(Infeasibility& conflict);
  void start();
  void round_to_shares(GoalOutcome& outcome);
  TaxBill bill_of(const Taxes& taxes, const Portfolio& portfolio) const;
  std::shared_ptr<const ScenarioRisk> scenario_risk() const;
  WarmStart warm_start() const;
  PortfolioResult of_fixed_model() const;

  const Problem& problem_;
  Checkpointing checkpointing_;
  RiskModel fixed_;
  std::optional<Sample> sample_;  // If there is no fixed model.
  Assets assets_;
  RunControl control_;
  Mandate mandate_;
  std::optional<holdings::Choices> choices_;
  std::optional<qp::Point> start_;
  std::vector<RelaxedLimit> relaxed_;
  std::vector<std::string> relaxation_warnings_;
  std::optional<LearningRun> learning_;
  std::optional<Optimiser> optimiser_;
};

class Validator;

/// solve_portfolio on all the ranks. With a quick effort, a search over the holdings need not try to prove its answer.
PortfolioResult solve_problem(const Market& market, const Problem& problem,
                              holdings::Effort effort = holdings::Effort::thorough, Checkpointing checkpointing = {},
                              Validator* validator = nullptr);

/// solve_portfolio, with checkpoints of the learning. Those keep it on all the ranks, as does a validation. That takes
/// the market itself as its history, unless there are `sources`.
PortfolioResult solve_portfolio(const Market& market, const PortfolioOptions& options, Checkpointing checkpointing,
                                std::optional<Sources> sources = std::nullopt);

}  // namespace cosaddle
