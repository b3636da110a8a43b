#include "jobs/implausible.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "models/problem/checked_limits.hpp"

namespace cosaddle {

std::vector<std::string> implausible_figures(const Portfolio& portfolio, const Terms& terms, const Calendar& calendar) {
  std::vector<std::string> warnings;
  const bool relative = terms.benchmark != nullptr;
  const double ratio = calendar.factor(0.5) *
                       (relative ? portfolio.active_return / portfolio.tracking_error : terms.sharpe_ratio(portfolio));
  if (std::isfinite(ratio) && ratio > kLargestRatio) {
    warnings.push_back(fmt::format(
        "{} ratio of {:.3g} a {} is too good to be true; look for an asset like cash that beats --risk-free, means in "
        "the wrong unit, or too few periods for so many assets",
        relative ? "an information" : "a Sharpe", ratio, calendar.span()));
  }
  if (portfolio.gross.weight > kLargestLeverage * std::max(std::abs(terms.limits.budget), 1.0)) {
    warnings.push_back(
        fmt::format("the long and short positions come to {:.3g} times the capital; --max-gross limits that",
                    portfolio.gross.weight));
  }
  return warnings;
}

}  // namespace cosaddle
