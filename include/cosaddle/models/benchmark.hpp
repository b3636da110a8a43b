#pragma once
// What a benchmark gives: its weights from its returns, and means from its weights.

#include <cosaddle/models/portfolio.hpp>

namespace cosaddle {

struct IndexFit {
  Vector weights;                   ///< For PortfolioOptions::benchmark,
  double unexplained_variance = 0;  ///< and this goes with them.
  double explained = 0;             ///< R²: the share of the index's variance that the fit explains.
  PetscInt periods = 0;             ///< In which the index and some asset have a return.
  std::vector<std::string> warnings;
  /// The index's mean return less the fit's. For PortfolioOptions too, if the means are the sample's.
  double unexplained_return = 0;
};

/// The long-only, fully invested weights whose returns are nearest to the index's in least squares, and of several
/// those of least norm. An asset's gap earns what the rest earn, and an inactive asset's weight goes to the others.
/// `index` has a return or NaN for each of the market's periods, and is the same on every rank. Collective; throws
/// InputError.
IndexFit fit_index(const Market& market, const std::vector<double>& index, const SolverOptions& solver = {});

/// The same for portfolios under these limits, whose tracking error needs a fit that is as free as they are. Unless
/// the budget is 1, the weights may have any total, beside cash. With short sales they may be negative, unless there
/// are too few periods to estimate such weights.
IndexFit fit_index_for(const Limits& limits, const Market& market, const std::vector<double>& index,
                       const SolverOptions& solver = {});

/// An opinion on what one portfolio will return in a period.
struct InvestorView {
  std::string name;
  std::vector<Holding> assets;  ///< Their coefficients,
  /// and those of groups, by their places in the limits. A group stands for its members by their benchmark weights.
  std::vector<std::pair<std::size_t, double>> groups;
  double expected_return = 0;
  double confidence = 0.5;  ///< From 0, which is no view, to 1, which the means meet exactly.
};

/// The same on every rank.
struct Views {
  std::vector<InvestorView> views;
  double market_sharpe = 0;  ///< The benchmark's Sharpe ratio for a period. 0.4 a year is usual.
  double risk_free = 0;
};

struct ViewMeans {
  Vector prior;  ///< Your own, or the means for which the benchmark has the greatest Sharpe ratio.
  Vector mean;   ///< For Market::mean.
};

/// Black and Litterman's means. Collective; throws InputError for a view with no risk, and for certain views that
/// repeat or contradict each other. With a `prior` of your own, only views of groups need the benchmark.
ViewMeans means_from_views(const RiskModel& model, Vec benchmark, const Views& views,
                           const std::vector<Group>& groups = {}, Vec prior = nullptr);

}  // namespace cosaddle
