#pragma once

#include "models/backtest/concessions.hpp"
#include "models/backtest/fund.hpp"
#include "models/backtest/window.hpp"
#include "models/portfolio/validation.hpp"

namespace cosaddle {

/// The risk that a decision expects: by its own model, and on held-out periods.
struct Forecast {
  double predicted = 0;
  double held_out = 0;
};
inline auto fields(Forecast& forecast) { return std::tie(forecast.predicted, forecast.held_out); }

/// What one strategy chose at one rebalance. Checkpoints hold these, so a change needs a new version of their format.
struct Decision {
  /// Among the concessions: a search over the holdings ended without a proof.
  static constexpr std::uint32_t kUnproved = 1U << 31U;

  /// Anything but `converged` ends the backtest here. A rival that does not finish is no such thing.
  Status status = Status::converged;
  std::optional<Nonzeros> weights;  ///< Among all the assets. Nothing if it trades nothing.
  FundState fund;                   ///< Before the next rebalance, if that depends on it.
  std::uint32_t concessions = 0;    ///< A bit for each.
  std::int64_t iterations = 0;
  double variance = 0;  ///< As predicted.
  IterationRecord record;
  std::string stall_reason;
  Infeasibility refusal;
  Trailing<std::vector<RelaxedLimit>> relaxed;  ///< Ours.
  Trailing<Forecast> forecast;                  ///< Only after `relaxed`. Journals before version 3 have none.
};
inline auto fields(Decision& d) {
  return std::tie(d.status, d.weights, d.fund, d.concessions, d.iterations, d.variance, d.record, d.stall_reason,
                  d.refusal, d.relaxed, d.forecast);
}

/// Our strategy's whole result at one rebalance.
struct LastFit {
  int rebalance = -1;
  PortfolioResult result;  ///< Its portfolio is among all the assets, and its covariance among the members.
  std::vector<PetscInt> members;
  IndexFit index;  ///< If there is one, among all the assets.
};

/// Where one team makes decisions. Task t is for rebalance t / S and strategy t % S, of S strategies. Where
/// trades count, each strategy's rebalances form a chain: a task's input is that date's amendment and the result of
/// task t − S, which it needs only once it has its risk model. It borrows its arguments.
class Rebalancer {
 public:
  Rebalancer(const Walk& walk, const RunControl& run) : walk_(walk), run_(run) {}

  /// Nothing if the run stops first. Collective on the team.
  std::optional<Decision> decide(const Task& task);
  LastFit take_last_fit() { return std::move(last_); }

 private:
  void open(int rebalance, const SolverOptions& solver);
  PortfolioResult make_model(Contender contender, RunControl& control);
  CovarianceOptions our_options() const;
  bool needs_covariance() const;
  Problem as_taken_by(Contender contender, Problem problem) const;
  void learn_folds(RunControl& control);
  Forecast forecast_of(Contender contender, const Problem& problem, const PortfolioResult& fit) const;
  Vector trade(Contender contender, PortfolioResult model, const Problem& whole, Vec holdings, RunControl& control,
               Decision& decision);
  Vector means_from_views(const RiskModel& model, const Problem& problem, RunControl& control,
                          ConcessionCounts& made) const;
  void refuse(Infeasibility reason, Decision& decision) const;
  void keep_fit(PortfolioResult fit, const PortfolioResult& model);

  const Walk& walk_;
  const RunControl& run_;
  int rebalance_ = -1;
  std::optional<Universe> universe_;
  std::optional<Window> window_;        // Unless the universe is empty.
  std::optional<Validator> validator_;  // Of our strategy in that window, while it is being decided.
  LastFit last_;
};

}  // namespace cosaddle
