#pragma once

#include "models/learning/covariance_learner.hpp"
#include "models/problem/mandate.hpp"
#include "models/stall_watch.hpp"
#include "models/tail/program.hpp"
#include "qp/saddle_form.hpp"

namespace cosaddle {

/// Solves one problem of a mandate after another, each from the last solution. During the first, the chosen method
/// takes the steps while the covariance is learned. The polish, qp::solve, then makes the answer exact, and solves the
/// later problems by itself. tail::solve takes over under a tail measure, or if that answer breaks a limit on CVaR. A
/// solve ends as infeasible if it drives a weight to the stand-in for a missing bound. It borrows its parts. Its
/// functions are collective.
class Optimiser {
 public:
  /// Without a learner, the covariance is final. Under a tail measure it only gives the scale of things.
  Optimiser(const Mandate& mandate, std::shared_ptr<const Covariance> covariance, CovarianceLearner* learner,
            RunControl& control, std::optional<qp::Point> start = std::nullopt);

  /// The least ½ risk − κ · net return. CVaR and CDaR are not halved.
  Status solve_at_kappa(double kappa);
  /// The least risk with at least this net return, which must be attainable.
  Status solve_for_return(double target);
  /// The greatest net return with at most this CVaR or CDaR, which must be attainable.
  Status solve_for_risk(double target);
  /// Learns Σ beside the least variance, with no regard for a limit on CVaR.
  Status learn();
  void start_from(qp::Point point) { point_ = std::move(point); }

  const Mandate& mandate() const { return mandate_; }
  const Covariance& covariance() const { return *covariance_; }
  const std::shared_ptr<const Covariance>& shared_covariance() const { return covariance_; }
  RunControl& control() const { return control_; }
  bool learned() const { return learner_ == nullptr || learner_->converged(); }

  /// After a solve that did not converge this is the last iterate, which may break a limit.
  const qp::Point& point() const { return point_; }
  double kappa() const { return kappa_; }
  /// The variance, the squared tracking error, or the tail measure.
  double risk() const { return has_tail_measure() ? tail_risk_ : assessment_.quadratic + mandate_.constant_risk(); }
  bool has_tail_measure() const { return mandate_.measure() != Measure::variance; }
  /// Empty unless tail::solve found the point.
  const tail::Prices& tail_prices() const { return tail_prices_; }
  /// Whether rounding errors alone could give that risk.
  bool is_riskless() const { return risk() <= negligible_risk(); }
  double negligible_risk() const;
  double net_return() const { return mandate_.returns().net(mandate_.weights(point_.x)); }
  /// The point, moved to meet the limits if the solve was cut short.
  Portfolio portfolio() const;

  /// Called after each measured iteration, when point() is current.
  std::function<void()> after_iteration;

 private:
  /// What a solve starts from. Only the first has anything to gain from first-order steps.
  enum class Start { even_weights, given_weights, last_solution };
  /// What the last polish has settled in the present solve.
  enum class Verdict { open, optimal, unbounded };

  qp::Program program_at(double kappa) const;
  Status solve();
  Status solve_quadratic();
  Status solve_on_scenarios(bool is_warm);
  std::vector<tail::Term> tail_terms() const;
  Status iterate();
  std::optional<Status> conclude_iteration(const qp::SaddleForm& form, const Progress& progress);
  void measure(const qp::SaddleForm& form);
  bool polish_is_due(const Progress& progress) const;
  bool needs_no_steps() const;
  void polish_at_once();
  bool takes_interior_start() const;
  bool is_nearly_optimal() const;
  void polish();
  void report() const;
  std::optional<Status> status_of_verdict() const;
  std::optional<std::string> find_stall() const;
  std::string stall_of_weights(double gap) const;

  const Mandate& mandate_;
  std::shared_ptr<const Covariance> covariance_;
  CovarianceLearner* learner_;
  RunControl& control_;

  std::optional<qp::FactorForm> factor_form_;
  qp::Program program_;
  double kappa_ = 0;
  double max_risk_ = kNoLimit;  // If it is finite, the tail measure is not in the objective.
  qp::Point point_;
  tail::Prices tail_prices_;
  double tail_risk_ = 0;
  qp::Assessment assessment_;
  double residual_ = 0;
  Start start_;
  Verdict verdict_ = Verdict::open;
  std::int64_t next_polish_ = 0;  // The iteration of this solve.
  std::int64_t polish_interval_ = 0;
  StallWatch polishes_;  // Of their gaps, in this solve.
};

}  // namespace cosaddle
