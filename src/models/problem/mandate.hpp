#pragma once

#include "models/asset_names.hpp"
#include "models/problem/checked_limits.hpp"
#include "models/problem/net_return.hpp"
#include "models/problem/segments.hpp"
#include "models/risk/covariance.hpp"
#include "models/risk/scenarios.hpp"
#include "qp/power_cost.hpp"

namespace cosaddle {

/// A benchmark, as in RiskMeasure.
struct Tracking {
  std::optional<std::vector<double>> weights;
  bool is_tracked = false;  ///< Otherwise it is only reported against.
  double unexplained_variance = 0;
  double unexplained_return = 0;
};

/// All of a portfolio problem but its covariance and its goal, in the standard form of qp/. The variables are the
/// weights' segments, and after them the violations of soft limits. The rows are the budget, the linear limits, then
/// gross exposure, turnover and the realised gain if they are limited, and last the net return, which has no bounds
/// until a goal gives it one. Everything here is collective, apart from the accessors.
class Mandate {
 public:
  /// In the user's terms a row is  offset + scale · (A x).
  struct Row {
    std::string name;
    double min;
    double max;
    double offset;
    double scale = 1;
    std::optional<double> penalty;
  };

  /// What does not change with the bounds.
  struct Context {
    AssetNames names;
    Tracking tracking;
    Cardinality cardinality;
    std::string origins;  ///< Sentences on bounds that were not given as a conflict quotes them.
  };

  Mandate(CheckedLimits limits, NetReturn returns, Context context);
  /// Limits alone, on assets with no names.
  explicit Mandate(const CheckedLimits& limits) : Mandate(limits, NetReturn(limits.assets), {{limits.assets, {}}}) {}
  /// The same with other bounds on the weights. One with cuts leaves the fixed weights out of its variables, so its
  /// caller adds the risk to linear_program(). Any ladders replace its own.
  Mandate within(std::vector<double> lower, std::vector<double> upper, const Cuts& cuts = {},
                 std::shared_ptr<const Ladders> ladders = nullptr) const;
  /// The same limits, with other returns and another benchmark.
  Mandate restated(NetReturn returns, Tracking tracking) const;
  /// The same with one more row, which has a coefficient for each local asset.
  Mandate with_row(LinearLimit limit, std::span<const double> coefficients) const;

  const Partition& assets() const { return limits_.assets; }
  const CheckedLimits& limits() const { return limits_; }
  const NetReturn& returns() const { return returns_; }
  const AssetNames& names() const { return context_->names; }
  const Cardinality& cardinality() const { return context_->cardinality; }
  const std::string& origins() const { return context_->origins; }
  const Tracking& tracking() const { return context_->tracking; }
  /// The benchmark that the risk is measured from. Null if there is none, or it is only reported against.
  const std::vector<double>* benchmark() const { return tracking().is_tracked ? &*tracking().weights : nullptr; }
  /// A local asset's weight in that, or zero.
  double tracked_weight(std::size_t asset) const { return tracking().is_tracked ? (*benchmark())[asset] : 0; }
  /// What the goals' risk has beyond the programmes'.
  double constant_risk() const { return tracking().is_tracked ? tracking().unexplained_variance : 0; }
  /// Null until it is set. Without it the measure is the variance, and a limit on CVaR is not applied.
  const ScenarioRisk* scenario_risk() const { return scenario_risk_.get(); }
  void set_scenario_risk(std::shared_ptr<const ScenarioRisk> risk) { scenario_risk_ = std::move(risk); }
  Measure measure() const { return scenario_risk_ ? scenario_risk_->measure : Measure::variance; }
  bool limits_cvar() const { return scenario_risk_ && limits_.max_cvar < kNoLimit; }
  void set_max_cvar(double most) { limits_.max_cvar = most; }
  const Segments& segments() const { return segments_; }
  const qp::Constraints& constraints() const { return constraints_; }
  qp::Constraints& constraints() { return constraints_; }
  /// Variables that are known to meet the limits, for a stopped run to fall back on.
  const std::optional<std::vector<double>>& feasible_point() const { return feasible_point_; }
  void keep_feasible_point(std::vector<double> variables) { feasible_point_ = std::move(variables); }

  const std::vector<Row>& rows() const { return rows_; }
  static constexpr std::size_t kBudgetRow = 0;
  static constexpr std::size_t kFirstLinearRow = 1;
  std::optional<std::size_t> gross_row() const { return gross_row_; }
  std::optional<std::size_t> turnover_row() const { return turnover_row_; }
  std::optional<std::size_t> gain_row() const { return gain_row_; }
  std::size_t return_row() const { return rows_.size() - 1; }

  /// The impact of the trades, which the programmes leave out. Nothing if there is none.
  std::optional<qp::PowerCost> impact(double kappa) const;
  /// Minimise −κ · net return.
  qp::Program linear_program(double kappa) const;
  /// Σ + diag(shift) as a Hessian in the variables. It borrows the mandate and the covariance.
  qp::Hessian hessian(const Covariance& covariance, const std::vector<double>& shift = {}) const;
  /// Minimise ½ risk − κ · net return. It borrows the mandate and the covariance.
  qp::Program program(const Covariance& covariance, double kappa) const;
  /// The same risk for Newton's method on the factors, if Σ is final, is L Lᵀ plus a diagonal, and has few of them. It
  /// borrows the covariance.
  std::optional<qp::FactorForm> factor_form(const Covariance& covariance) const;
  /// Asks for at least this net return.
  void require_return(qp::Program& program, double target) const;

  std::vector<double> weights(std::span<const double> variables) const;
  /// As the programmes count it. With taxes that may be more than the weights earn.
  double net_return(std::span<const double> variables) const;
  /// The one that is sold on a segment.
  Rung rung_of(const Segment& segment) const { return returns_.ladder(segment.asset).beside(segment.middle(), 1); }
  /// Of these weights, or of the nearest within the bounds.
  std::vector<double> variables(std::span<const double> weights) const;
  /// The weights nearest to equal that meet the bounds on single assets and the budget, with no prices.
  qp::Point even_start() const;
  /// With prices for the first so many groups.
  qp::Point point_of(std::span<const double> weights, std::span<const double> group_prices = {}) const;

 private:
  Mandate(CheckedLimits limits, NetReturn returns, std::shared_ptr<const Context> context, const Cuts& cuts);
  /// A variable that is no asset's: by how much a soft row passes one of its bounds, in the row's scale.
  struct Violation {
    std::size_t row;
    double sign;  ///< Its coefficient there: −1 at a maximum, and 1 at a minimum.
    double gain;  ///< In net return.
  };

  Mandate with_own_scenarios(Mandate other) const;
  void add_violations(qp::Columns& columns);
  double gross_of_base() const;
  void list_rows();
  void assemble();
  double gain(const Segment& segment) const {
    return returns_.mean[segment.asset] -
           returns_.rates[segment.asset].slope(segment.gross_slope, segment.trade_slope) + rung_of(segment).tax;
  }

  CheckedLimits limits_;
  NetReturn returns_;
  std::shared_ptr<const Context> context_;
  std::shared_ptr<const ScenarioRisk> scenario_risk_;
  Segments segments_;
  std::vector<Violation> violations_;  // On the first rank.
  std::vector<Row> rows_;
  std::optional<std::size_t> gross_row_;
  std::optional<std::size_t> turnover_row_;
  std::optional<std::size_t> gain_row_;
  qp::Constraints constraints_;
  std::optional<std::vector<double>> feasible_point_;
};

}  // namespace cosaddle
