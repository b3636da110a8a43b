#pragma once

#include <cstdint>
#include <functional>
#include <limits>
#include <map>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include <cosaddle/models/covariance.hpp>
#include <cosaddle/models/limits.hpp>
#include <cosaddle/models/risk_model.hpp>
#include <cosaddle/models/taxes.hpp>
#include <cosaddle/parallel/handle.hpp>
#include <cosaddle/saddle/run.hpp>

namespace cosaddle {

// Returns, rates and costs are per period. With a trading cost, each goal uses the return net of all costs.

/// Minimise ½ xᵀΣx − κ μᵀx.
struct TradeOff {
  double kappa = 0.1;
};
/// The least variance with μᵀx ≥ value.
struct TargetReturn {
  double value = 0;
};
/// The greatest (μᵀx − risk_free · budget) / √(xᵀΣx).
struct MaxSharpe {
  double risk_free = 0;
};
using Goal = std::variant<TradeOff, TargetReturn, MaxSharpe>;

/// What stands for risk in the goals. All but the variance are of a portfolio's returns r₁ … r_S in the periods of the
/// data, less a tracked benchmark's, and need no covariance.
enum class Measure {
  variance,
  cvar,          ///< The least z + Σ max(−rₜ − z, 0) / ((1 − confidence) S).
  cdar,          ///< The same of the drawdowns of the running sum of the returns, which starts at 0.
  semivariance,  ///< Σ min(rₜ − mean r, 0)² / (S − 1). A goal halves it, and a ratio takes its root.
};

/// Long-only weights whose shares of the variance are in proportion to budgets b. Under limits, the least
/// ½ xᵀΣx − λ Σ bᵢ ln xᵢ, for a λ at which the weights add up. An asset with no budget or no risk gets its least
/// weight.
struct RiskParity {
  Vec budgets = nullptr;  ///< Laid out like the assets, and borrowed. Null makes them equal.
};

/// Costs by asset. Each is laid out like the assets, and borrowed.
struct Costs {
  Vec buy = nullptr;     ///< In place of Trading::cost, for purchases,
  Vec sell = nullptr;    ///< and for sales.
  Vec impact = nullptr;  ///< A trade t costs impact · |t|^1.5 more.
  Vec borrow = nullptr;  ///< A short weight x costs borrow · |x| each period.
};

/// The only trades that are allowed.
enum class Side { any, buy, sell, none };

/// Moving from `holdings` to x costs `cost` · ‖x − holdings‖₁, unless there are costs by asset.
struct Trading {
  Vec holdings = nullptr;  ///< Laid out like the assets. Borrowed.
  double cost = 0;
  double max_turnover = kNoLimit;  ///< For ‖x − holdings‖₁.
  Costs by_asset;
  double min_trade = 0;   ///< A trade is 0, at least this in size, or sells out.
  Side side = Side::any;  ///< For every asset, unless `sides` is set. Without holdings, trades start from cash.
  Vec sides = nullptr;    ///< Each asset's Side, as a number. Borrowed.
  /// The goal sets the cost of the trades against so many periods' return, and so counts it divided by this.
  double horizon = 1;
  /// For a single portfolio, or for accounts. The tax over the capital counts as a cost of the trades. A loss makes the
  /// problem nonconvex.
  std::optional<Taxes> taxes;
};

/// Asks for the portfolio in whole shares too.
struct WholeShares {
  double capital = 0;    ///< The money that a weight of one stands for.
  Vec prices = nullptr;  ///< Positive, and laid out like the assets. Borrowed.
  std::int64_t lot = 1;  ///< Each position is a multiple of so many shares.
  Vec lots = nullptr;    ///< In place of `lot`, for each asset. They may be fractions. Borrowed.
  /// The shares that orders start from, which at these prices must be worth Trading::holdings times the capital.
  /// Without them, the count is the whole number nearest to that. Borrowed.
  Vec held = nullptr;
};

enum class Algorithm { fast, learning_aware, naive, ipalm, extragradient };

/// The state after an iteration, the same on every rank.
struct IterationRecord {
  std::int64_t iteration = 0;
  double seconds = 0;
  double objective = 0;
  double infeasibility = 0;          ///< The largest excess over a limit, as a weight.
  double residual = 0;               ///< Of the portfolio's optimality conditions; free of units.
  double learning_residual = 0;      ///< Free of units.
  std::int64_t multiplier_rank = 0;  ///< How many eigenvalues the floor holds up. A step's cost grows as its square.
};

/// As a team size: the smallest whose share fits in memory and that leaves no team without work.
inline constexpr int kAutomaticTeamSize = 0;

struct SolverOptions {
  Algorithm method = Algorithm::fast;
  double tolerance = 1e-6;
  std::int64_t max_iterations = 200000;
  double time_limit = std::numeric_limits<double>::infinity();  ///< Seconds.
  /// Polled often and on each rank by itself, so it must not communicate or throw. True on any rank ends the run.
  std::function<bool()> interrupted;
  /// Called on every rank after each iteration, or each tenth one in a long run. Must throw on all or none.
  std::function<void(const IterationRecord&)> monitor;
  /// The ranks in a team. Teams work side by side on a backtest's windows, accounts, folds and a frontier's points,
  /// each with its own copy of the data, and a single solve takes one of them. Unset, all the ranks form one team.
  /// Otherwise the monitor must not communicate, since some ranks get their calls late.
  std::optional<int> team_size;
  /// Called on rank 0 alone as such tasks finish. It must not communicate.
  std::function<void(std::int64_t done, std::int64_t count)> progress;
  /// The most nodes of branch and bound in each search under cardinality limits or taxes. Unset, it falls with the
  /// number of assets, and a search ends sooner if it gains little.
  std::optional<std::int64_t> max_nodes;
};

struct PortfolioOptions {
  CovarianceOptions covariance;
  Limits limits;
  Goal goal;
  Trading trading;
  SolverOptions solver;
  /// Weights b, laid out like the assets. Borrowed. In every goal the risk becomes (x − b)ᵀΣ(x − b), and the Sharpe
  /// ratio becomes the information ratio, with μᵀb for the risk-free return. Limits and targets still refer to x.
  Vec benchmark = nullptr;
  /// If set, it replaces the goal by the greatest return with at most this volatility, or tracking error.
  std::optional<double> target_volatility;
  /// Weights to start from, such as an earlier result's. They change the time taken, not the answer. Borrowed.
  Vec start = nullptr;
  std::optional<WholeShares> whole_shares;  ///< For a single portfolio, or for accounts.
  std::optional<RiskParity> risk_parity;    ///< If set, it replaces the goal. A benchmark is then not tracked.
  /// Of an index, beyond its fitted weights. The squared tracking error adds it, but the objective does not.
  double unexplained_variance = 0;
  /// If not, the goal takes the whole risk. The benchmark is then only measured, and sets the bands around it.
  bool tracks_benchmark = true;
  /// An index's expected return, less that of its fitted weights. The active return and the information ratio are
  /// net of it.
  double unexplained_return = 0;
  bool explain = false;   ///< For a single portfolio: asks for PortfolioResult::limit_costs.
  bool validate = false;  ///< For a single portfolio or a backtest, from returns: asks for PortfolioResult::validation.
  /// Does that too, and makes the held-out risk meet `target_volatility` to within 1%, in place of the model's own.
  bool calibrate = false;

  /// Any but the variance needs returns, convex limits, and `goal` or `target_risk`. The result then has no covariance,
  /// and its variances are the sample's.
  Measure risk_measure = Measure::variance;
  double confidence = 0.95;  ///< Of CVaR and CDaR, and of Limits::max_cvar.
  /// If the benchmark was fitted to an index: that index's return in each period, or NaN. Tail risk is measured from
  /// it.
  std::vector<double> index;
  // Each of these replaces the goal.
  std::optional<double> target_risk;  ///< The greatest return with the measure at most this.
  /// Hierarchical risk parity, or under limits the least tracking error against it. A benchmark is not tracked.
  bool hierarchical = false;
  bool max_diversification = false;  ///< The greatest Σ σᵢxᵢ / √(xᵀΣx). A benchmark is not tracked.
};

/// A weight that is not zero.
struct Holding {
  PetscInt asset = 0;  ///< A global index.
  double weight = 0;
};

/// What differs from the common options for one account, or from one rebalance on.
struct Amendment {
  /// New values for some assets, by field: "lower", "upper", "min_positions", "sides", "buy", "sell", "impact",
  /// "borrow", "exposures.NAME", and for an account "mean". "groups.NAME" lists all of a group's members, with their
  /// fractions, and an account's "benchmark" all of its weights.
  std::map<std::string, std::vector<Holding>> values;
  std::optional<std::vector<Band>> bands;  ///< In place of Limits::bands.
};

struct GroupUse {
  double weight = 0;
  /// The objective's fall per unit of extra room: positive at a maximum, negative at a minimum, otherwise zero.
  double shadow_price = 0;
};

/// What whole shares have changed.
struct Rounding {
  double cash_left = 0;       ///< Of capital · budget, before costs. Below zero, the budget is a broken limit.
  double tracking_error = 0;  ///< Of the shares against the weights.
  std::vector<std::string> broken_limits;
};

/// The vectors are laid out like the assets. The numbers are the same on every rank.
struct Portfolio {
  Vector weights;
  Vector bound_prices;        ///< Shadow prices of the bounds on single assets, signed as for groups.
  Vector risk_contributions;  ///< xᵢ (Σx)ᵢ, which add up to the variance.
  std::vector<GroupUse> groups;
  double kappa = 0;  ///< Given, or the trade-off at which the goal is met.
  /// ½ risk − κ (μᵀx − trading cost). For a target return it is the first term, and for a target volatility the
  /// second, without κ.
  double objective = 0;
  double expected_return = 0;  ///< μᵀx, before the trading cost. NaN without means.
  double variance = 0;
  double traded = 0;         ///< ‖x − holdings‖₁, when there are holdings.
  double residual = 0;       ///< As in IterationRecord.
  double infeasibility = 0;  ///< As in IterationRecord.
  /// The objective is within this of the least, for this Σ. A weight with no bound is let move by the largest weight.
  double duality_gap = 0;
  std::vector<GroupUse> exposures;
  GroupUse budget;             ///< Its weight is Σx.
  GroupUse gross;              ///< Its weight is ‖x‖₁.
  double turnover_price = 0;   ///< The shadow price of the limit on `traded`.
  double tracking_error = 0;   ///< With a benchmark: √((x − b)ᵀΣ(x − b)),
  double active_return = 0;    ///< and μᵀ(x − b), each with what the options leave unexplained.
  double inactive_weight = 0;  ///< Σ|xᵢ| over the assets that have stopped trading.
  /// The same over those whose gaps leave fewer than 24 returns, or a quarter of the periods.
  double short_history_weight = 0;
  double trading_cost = 0;    ///< Paid once,
  double borrowing_cost = 0;  ///< and each period.
  /// Under limits that are not convex, no portfolio has a lower objective. The shadow prices and the duality gap are
  /// then for portfolios with the same assets held and traded, on the same sides.
  std::optional<double> lower_bound;
  Vector shares;  ///< If whole shares were asked for. All else describes the weights.
  Rounding rounding;
  double penalty = 0;  ///< For the soft limits that it breaks, each period.
  /// What the goals count: the expected return less the trading cost and tax over the horizon, borrowing and that
  /// penalty.
  double net_return = 0;
  double risk = 0;  ///< The value of the options' measure, against a tracked benchmark if there is one.
  GroupUse cvar;    ///< Under Limits::max_cvar. Its weight is the CVaR.
  GroupUse gain;    ///< With taxes. Its weight is the net realised gain over the capital.
  TaxBill tax;      ///< Of the orders if there are whole shares, and otherwise of the weights.
};

/// A limit that gave way. One on a single asset is named as in "bounds:NAME", and one on active weights "active:NAME".
struct RelaxedLimit {
  std::string name;
  double bound = 0;
  double reached = 0;
};

/// What changes when a family of limits is left out. NaN if the goal then has no finite answer.
struct LimitCost {
  std::string name;  ///< As in Limits::relax, or "long-only", "cvar" or "gain".
  double objective = 0;
  double expected_return = 0;
  double volatility = 0;
  double tracking_error = 0;
  /// The gain in the goal's own terms: in return at the same risk, or for the least risk, in volatility or in
  /// CVaR or CDaR.
  double worth = 0;
};

/// An optimiser seeks out a model's errors, so Portfolio::variance is too low. These figures are of held-out returns:
/// each fifth of the periods gets the weights of a model and a solve that have not seen it.
struct Validation {
  double volatility = 0;                  ///< With the periods weighted as for the model's recent volatilities.
  std::optional<double> tracking_error;   ///< With a benchmark.
  std::optional<double> expected_return;  ///< If the means are the sample's.
  std::optional<double> model_target;     ///< After a calibration: the target volatility that the model was given.
  double cvar = 0;                        ///< With the periods weighted alike, and against a tracked benchmark,
  std::optional<double> risk;             ///< like this: the options' measure, unless that is the variance.
};

/// Why no portfolio exists.
struct Infeasibility {
  std::string explanation;
  /// For limits that conflict: the least total excess, as a weight, and a multiplier for each group that proves it
  /// (positive for a maximum, negative for a minimum, zero for a group that has no part in it). After a search over
  /// the holdings, the excess is that of the nearest portfolio found, and there are no multipliers.
  double excess = 0;
  std::vector<double> proof;
  /// For a goal that is out of reach: the least and the greatest return under the limits.
  std::optional<std::pair<double, double>> attainable_returns;
  /// The proof's multipliers for the other limits that have a part in it, by name.
  std::vector<std::pair<std::string, double>> other_conflicts;
  /// For a target volatility that is out of reach: the least volatility, or tracking error, under the limits.
  std::optional<double> least_volatility;
};

/// Owns PETSc objects, so it must be destroyed before PETSc is finalised.
///
/// converged: the covariance and the portfolio passed their optimality checks.
/// best_found: under limits that are not convex, the objective is not within the tolerance of its lower bound.
/// relaxed: either of those, for the limits as they were widened.
/// iteration_limit, time_limit, interrupted, stalled: the portfolio meets the limits, but is not optimal and may miss
/// the goal; the covariance is the one learned so far, and may be below its floor.
/// infeasible: the limits conflict, or the goal is out of reach or has no finite answer. Only `infeasibility`,
/// `warnings`, `seconds` and the teams are set.
struct PortfolioResult {
  Status status = Status::infeasible;
  Portfolio portfolio;
  Matrix covariance;  ///< Σ as an operator, for MatMult and MatGetDiagonal.
  CovarianceSummary learning;
  Infeasibility infeasibility;
  std::vector<std::string> warnings;
  std::int64_t iterations = 0;
  double seconds = 0;
  std::string stall_reason;  ///< What could not be improved, if the run stalled.
  RiskModel risk_model;      ///< The one that was given, or that was learned. Empty if learning did not finish.
  int teams = 1;             ///< How many worked side by side,
  int team_size = 0;         ///< and the ranks in each.
  std::vector<RelaxedLimit> relaxed;
  std::vector<LimitCost> limit_costs;  ///< The dearest first.
  std::optional<Validation> validation;
};

/// Learns the covariance, unless the market has a risk model, and solves for the portfolio in one run. Collective on
/// the market's communicator, with the same options on every rank. PETSc must be initialised. Throws InputError for
/// unusable data or options, and Error when the job cannot fit in memory.
PortfolioResult solve_portfolio(const Market& market, const PortfolioOptions& options = {});

}  // namespace cosaddle
