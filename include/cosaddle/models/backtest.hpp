#pragma once

#include <cosaddle/models/benchmark.hpp>

namespace cosaddle {

struct BacktestOptions {
  PetscInt window = 104;  ///< The periods that each fit sees.
  PetscInt step = 26;     ///< The periods between rebalances.
  /// The returns that an asset needs in a window, to be in that window's universe. Default: a quarter of the window.
  std::optional<PetscInt> min_history;
  bool drift = false;  ///< Weights move with their assets' returns between rebalances, instead of staying constant.
  /// Of cosaddle, sample, ledoit_wolf, equal and nonlinear. Empty for all five, or under a tail measure for cosaddle
  /// and equal. The other three always take the variance.
  std::vector<std::string> strategies;
  /// In place of `step`: the first period that is held after each rebalance. They ascend, from `window` or later.
  std::vector<PetscInt> starts;

  // What was known at each rebalance: dense, laid out like the assets, and with a column for each. Borrowed. Null
  // leaves the window's means, or the options' own values. NaN is allowed for an asset outside that universe.
  Mat means = nullptr;
  Mat benchmarks = nullptr;
  std::vector<Mat> exposures;  ///< None, or one for each of the limits' exposures.

  double sold = 0;  ///< First holdings outside the market, whose sale uses up turnover at the first rebalance.
  std::vector<std::string> period_names;  ///< Optional, for messages.

  /// In place of a benchmark: a return or NaN for each period. Its weights are fitted in each window.
  std::vector<double> index;
  /// Those known at each rebalance, with any `means` as their prior. One that names an asset outside the universe is
  /// left out.
  std::vector<Views> views;

  /// By the number of a rebalance, from 0. A field holds from then until it is amended again, each time on top of the
  /// options' own. Only rank 0's are read.
  std::map<int, Amendment> amendments;
  /// None, or one for each rebalance: models from RiskModel::from_factors, which cosaddle uses in place of learning.
  std::vector<RiskModel> models;
};

/// What the strategy cosaddle held after one rebalance. Figures are per period.
struct Rebalance {
  PetscInt start = 0;            ///< The first period held.
  std::vector<Holding> weights;  ///< On rank 0 alone.
  std::vector<double> groups;    ///< Their weights.
  double traded = 0;
  double predicted_volatility = 0;  ///< NaN where nothing could be traded.
  std::vector<RelaxedLimit> relaxed;
};

/// A strategy's risk from one rebalance to the next: its volatility, or with a benchmark its tracking error.
struct Spell {
  PetscInt start = 0;    ///< The first period held.
  double predicted = 0;  ///< NaN where nothing could be traded. Equal weights take the sample covariance.
  double held_out = 0;   ///< NaN unless the strategy is cosaddle, and it is validated.
  double realised = 0;   ///< The root mean square of the returns.
  double traded = 0;
};

/// One way of choosing weights, and how it fared out of sample. Figures are per period. Nothing here is collective.
struct Strategy {
  std::string name;
  std::vector<double> returns;  ///< From the period after the first window. Net of any trading cost.
  double turnover = 0;  ///< The mean of ‖new − old weights‖₁ over the rebalances that began with holdings.
  int unfinished = 0;   ///< The rebalances at which a rival's problem was not solved.
  std::vector<Spell> spells;
  /// The bias statistic: the root mean square of the returns over their predicted risk. 1 is right. NaN if none was.
  double bias = 0;
  double held_out_bias = 0;

  /// The arithmetic mean.
  double mean() const;
  /// The constant return that compounds to the same wealth: the geometric mean. −1 if all was lost.
  double compounded_return() const;
  /// The root mean square about the mean.
  double volatility() const;
  /// Compounded from 1, after each period.
  std::vector<double> wealth() const;
  /// The deepest fall of wealth from a peak, as a fraction.
  double max_drawdown() const;
};

struct BacktestResult {
  /// Its portfolio, covariance and learning are those of our last finished window, if any. The portfolio is laid out
  /// like the assets, and the covariance like `last_universe`. With several teams, a run that stopped early may have
  /// a later window's.
  PortfolioResult run;
  std::vector<PetscInt> last_universe;  ///< This rank's assets in that window, as global indices.
  std::vector<Strategy> strategies;     ///< In the order in which they were asked for.
  int rebalances = 0;
  std::vector<PetscInt> universe_sizes;   ///< At each rebalance.
  std::vector<double> benchmark_returns;  ///< With a benchmark: beside each strategy's returns. An index's may be NaN.
  std::vector<Rebalance> history;         ///< If cosaddle is among the strategies.
  IndexFit last_index_fit;                ///< With an index, in the window of `run`. Laid out like the assets.
  /// With named factors, and beside cosaddle's returns: the factors' own,
  std::vector<NamedReturns> factor_returns;
  /// and the parts that add up to cosaddle's: one for each factor, "specific", any "costs", and with a benchmark's
  /// weights "benchmark", against which the others are then measured.
  std::vector<NamedReturns> attribution;
};

/// Every `step` periods, fits each strategy to the last `window` periods alone, among the assets that are then active
/// and have enough returns. The iteration limit applies to each fit, and at the end the monitor is called once a
/// window. Called like solve_portfolio, and throws what that throws.
BacktestResult run_backtest(const Market& market, const PortfolioOptions& options = {},
                            const BacktestOptions& walk = {});

}  // namespace cosaddle
