// The structured bindings name every public field, so that a new one does not compile until it has its place here.
#include "models/problem/terms/from_options.hpp"

#include <fmt/format.h>

#include "models/problem/terms/active.hpp"
#include "models/problem/terms/bands.hpp"
#include "models/problem/terms/bounds.hpp"
#include "models/problem/terms/cardinality.hpp"
#include "models/problem/terms/costs.hpp"
#include "models/problem/terms/cvar.hpp"
#include "models/problem/terms/exposures.hpp"
#include "models/problem/terms/gross.hpp"
#include "models/problem/terms/groups.hpp"
#include "models/problem/terms/sides.hpp"
#include "models/problem/terms/tax.hpp"
#include "models/problem/terms/turnover.hpp"

namespace cosaddle {
namespace {

// The bounds come first, since they decide on short sales, and a row comes before the terms that narrow it.
std::vector<Term> terms_of(const Limits& limits, const Trading& trading) {
  const auto& [groups, max_weight, lower, upper, min_weight, budget, max_gross, exposures, max_active, max_group_active,
               max_holdings, min_position, min_positions, bands, relax, max_cvar] = limits;
  const auto& [holdings, cost, max_turnover, by_asset, min_trade, side, sides, horizon, taxes] = trading;
  const auto& [buy, sell, impact, borrow] = by_asset;
  return {Term(Bounds::of(limits)),
          Term(Groups{groups}),
          Term(Exposures{exposures}),
          Term(ActiveWeights{max_active, max_group_active}),
          Term(Bands{bands}),
          Term(Sides{side, sides}),
          Term(GrossExposure{max_gross}),
          Term(Turnover{max_turnover}),
          Term(TransactionCosts{cost, buy, sell, impact, horizon}),
          Term(BorrowingCosts{borrow}),
          Term(MaxHoldings{max_holdings ? static_cast<double>(*max_holdings) : kNoLimit}),
          Term(MinPosition{min_position, min_positions}),
          Term(MinTrade{min_trade}),
          Term(CvarLimit{max_cvar}),
          Term(Tax{taxes})};
}

Objective objective_of(const PortfolioOptions& options) {
  const bool has_older_goal = options.target_volatility || options.risk_parity;
  if (std::ranges::count(std::array{has_older_goal, options.target_risk.has_value(), options.hierarchical,
                                    options.max_diversification},
                         true) > 1) {
    throw InputError(
        "give only one of `target_volatility`, `target_risk`, `risk_parity`, `hierarchical` and `max_diversification`");
  }
  if (options.risk_parity) return *options.risk_parity;
  if (options.hierarchical) return Hierarchical{};
  if (options.max_diversification) return MaxDiversification{};
  if (options.target_volatility) return TargetVolatility{*options.target_volatility};
  if (!options.target_risk) return std::visit([](auto alternative) { return Objective(alternative); }, options.goal);
  if (is_linear(options.risk_measure)) return TargetRisk{*options.target_risk};
  require_non_negative(fmt::format("the target {}", name_of(options.risk_measure)), *options.target_risk);
  return TargetVolatility{std::sqrt(*options.target_risk)};
}

void validate_measure(const PortfolioOptions& options, const Objective& objective) {
  if (options.risk_measure == Measure::variance) return;
  if (const char* allocation = allocation_of(objective))
    throw InputError(
        fmt::format("{} allocates by the variance, so it does not take `risk_measure`; leave one out", allocation));
  if (options.target_volatility)
    throw InputError(fmt::format("`target_volatility` limits the variance; to limit the {}, give `target_risk`",
                                 name_of(options.risk_measure)));
}

}  // namespace

Problem problem_of(const PortfolioOptions& options) {
  const auto& [covariance, limits, goal, trading, solver, benchmark, target_volatility, start, whole_shares,
               risk_parity, unexplained_variance, tracks_benchmark, unexplained_return, explain, validate, calibrate,
               risk_measure, confidence, index, target_risk, hierarchical, max_diversification] = options;
  const Objective objective = objective_of(options);
  validate_measure(options, objective);
  return {.objective = objective,
          .risk = {covariance, benchmark, tracks_benchmark && allocation_of(objective) == nullptr, unexplained_variance,
                   unexplained_return, risk_measure, confidence, index},
          .terms = terms_of(limits, trading),
          .holdings = trading.holdings,
          .whole_shares = whole_shares,
          .relax = limits.relax,
          .start = start,
          .solver = solver};
}

}  // namespace cosaddle
