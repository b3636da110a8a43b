#include "jobs/in_flags.hpp"

#include <algorithm>
#include <array>
#include <string_view>
#include <utility>

namespace cosaddle {
namespace {

/// The fields whose flags have other names, and the remedies that only a job has a flag for.
constexpr std::array<std::pair<std::string_view, std::string_view>, 21> kOtherWords{{
    {"`tolerance`", "--tol"},
    {"`gaps`", "--missing"},
    {"`lower`", "--bounds"},
    {"`upper`", "--bounds"},
    {"`min_positions`", "--bounds"},
    {"`groups`", "--sectors, --sector-cap or --limits"},
    {"`max_group_active`", "--max-sector-active"},
    {"`TargetReturn`", "--target-return"},
    {"`MaxSharpe`", "--max-sharpe"},
    {"`bands`", "--limits"},
    {"`sides`", "--bounds"},
    {"`buy`", "--costs"},
    {"`sell`", "--costs"},
    {"`impact`", "--costs"},
    {"`borrow`", "--costs"},
    {"`prices`", "--last-prices"},
    {"`lots`", "--last-prices"},
    {"`taxes`", "--lots"},
    {"drop the periods or the assets that have them", "use --missing drop-periods or --missing drop-assets"},
    {"for an attribute take a missing value as 0", "for an attribute give --allow-unassigned"},
    {"; a least history of", "; --min-history"},
}};

/// Those whose flags are their own names, with dashes.
constexpr std::array kSameWords{"benchmark",      "budget",
                                "capital",        "cost",
                                "exposures",      "floor",
                                "holdings",       "inactive",
                                "kappa",          "lot",
                                "max_active",     "max_gross",
                                "max_holdings",   "max_iterations",
                                "max_turnover",   "max_weight",
                                "mean",           "method",
                                "min_history",    "min_position",
                                "min_trade",      "min_weight",
                                "risk_parity",    "shrinkage",
                                "start",          "target_volatility",
                                "team_size",      "window",
                                "explain",        "horizon",
                                "relax",          "side",
                                "validate",       "calibrate",
                                "link",           "residual_clip",
                                "weak_factors",   "scale",
                                "penalty",        "factors",
                                "risk_measure",   "confidence",
                                "max_cvar",       "target_risk",
                                "hierarchical",   "max_diversification",
                                "max_gain",       "tax_rates",
                                "long_term_days", "wash_days",
                                "bounds"};

void replace_all(std::string& text, std::string_view from, std::string_view to) {
  for (std::size_t at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size()))
    text.replace(at, from.size(), to);
}

}  // namespace

std::string in_flags(std::string message) {
  for (const auto& [from, to] : kOtherWords) replace_all(message, from, to);
  for (const std::string field : kSameWords) {
    std::string flag = "--" + field;
    std::ranges::replace(flag, '_', '-');
    replace_all(message, '`' + field + '`', flag);
  }
  return message;
}

}  // namespace cosaddle
