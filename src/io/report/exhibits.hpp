#pragma once
// The tables and figures that describe a portfolio. Whatever takes a portfolio or a covariance is collective.

#include <cosaddle/models/portfolio.hpp>

#include "io/report/document.hpp"
#include "models/market_data.hpp"

namespace cosaddle {

std::string percent(double fraction);

/// Shows figures per period, and by the year too when the frequency is known.
struct Calendar {
  std::optional<double> periods_per_year;

  /// For a quantity that grows with time to this power: 1 for a return, ½ for volatility and the Sharpe ratio.
  double factor(double power) const;
  const char* span() const { return periods_per_year ? "year" : "period"; }
};

struct Position {
  std::string asset;
  double weight;
  double value;
};

/// The assets with the largest nonzero |key|, with their weights and `values`. The same on every rank.
std::vector<Position> largest_positions(const MarketData& data, Vec key, Vec weights, Vec values, std::size_t most);

/// "max", "min", or empty when the group touches neither limit.
const char* binding_limit(const Group& group, const GroupUse& use);

/// How many entries are not zero.
std::int64_t count_nonzero(Vec values);

/// Adds risk and return, holdings, risk contributions, and the use of each limit.
void show_portfolio(Document& document, const MarketData& data, const Limits& limits, const Portfolio& portfolio,
                    double risk_free);

void show_covariance(Document& document, Mat covariance, const Limits& limits, const std::string& title);
/// Adds what was learned, and the cross-validation curve if there is one.
void show_learning(Document& document, const CovarianceSummary& learning, PetscInt assets);
void show_convergence(Document& document, const std::vector<IterationRecord>& history);

}  // namespace cosaddle
