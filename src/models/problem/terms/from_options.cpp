// The structured bindings name every public field, so that a new one does not compile until it has its place here.
#include "models/problem/terms/from_options.hpp"

#include "models/problem/terms/active.hpp"
#include "models/problem/terms/bands.hpp"
#include "models/problem/terms/bounds.hpp"
#include "models/problem/terms/cardinality.hpp"
#include "models/problem/terms/costs.hpp"
#include "models/problem/terms/exposures.hpp"
#include "models/problem/terms/gross.hpp"
#include "models/problem/terms/groups.hpp"
#include "models/problem/terms/sides.hpp"
#include "models/problem/terms/turnover.hpp"

namespace cosaddle {
namespace {

// The bounds come first, since they decide on short sales, and a row comes before the terms that narrow it.
std::vector<Term> terms_of(const Limits& limits, const Trading& trading) {
  const auto& [groups, max_weight, lower, upper, min_weight, budget, max_gross, exposures, max_active, max_group_active,
               max_holdings, min_position, min_positions, bands, relax] = limits;
  const auto& [holdings, cost, max_turnover, by_asset, min_trade, side, sides, horizon] = trading;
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
          Term(MinTrade{min_trade})};
}

}  // namespace

Problem problem_of(const PortfolioOptions& options) {
  const auto& [covariance, limits, goal, trading, solver, benchmark, target_volatility, start, whole_shares,
               risk_parity, unexplained_variance, tracks_benchmark, unexplained_return, explain, validate, calibrate] =
      options;
  Objective objective = std::visit([](auto alternative) { return Objective(alternative); }, goal);
  if (target_volatility) objective = TargetVolatility{*target_volatility};
  if (risk_parity) objective = *risk_parity;
  return {.objective = objective,
          .risk = {covariance, benchmark, tracks_benchmark && !risk_parity, unexplained_variance, unexplained_return},
          .terms = terms_of(limits, trading),
          .holdings = trading.holdings,
          .whole_shares = whole_shares,
          .relax = limits.relax,
          .start = start,
          .solver = solver};
}

}  // namespace cosaddle
