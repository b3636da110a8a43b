#pragma once
// The public results as they travel between ranks. A portfolio's vectors go by themselves.

#include <cosaddle/models/portfolio.hpp>

#include "parallel/parcel.hpp"
#include "parallel/partition.hpp"

namespace cosaddle {

inline auto fields(GroupUse& use) { return std::tie(use.weight, use.shadow_price); }
inline auto fields(CrossValidationPoint& point) { return std::tie(point.penalty, point.loss); }
inline auto fields(Link& link) { return std::tie(link.asset, link.leader, link.beta, link.correlation); }
inline auto fields(NamedReturns& series) { return std::tie(series.name, series.returns); }
inline auto fields(Validation& v) {
  return std::tie(v.volatility, v.tracking_error, v.expected_return, v.model_target, v.cvar, v.risk);
}

inline auto fields(IterationRecord& r) {
  return std::tie(r.iteration, r.seconds, r.objective, r.infeasibility, r.residual, r.learning_residual,
                  r.multiplier_rank);
}

inline auto fields(Rounding& r) { return std::tie(r.cash_left, r.tracking_error, r.broken_limits); }

inline auto fields(TaxLot& lot) { return std::tie(lot.asset, lot.shares, lot.price, lot.basis, lot.age); }
inline auto fields(LotSale& sale) { return std::tie(sale.lot, sale.shares, sale.gain, sale.tax); }
inline auto fields(TaxBill& b) {
  return std::tie(b.short_term_gain, b.long_term_gain, b.disallowed_loss, b.total, b.sales);
}

inline auto fields(RelaxedLimit& limit) { return std::tie(limit.name, limit.bound, limit.reached); }
inline auto fields(LimitCost& c) {
  return std::tie(c.name, c.objective, c.expected_return, c.volatility, c.tracking_error, c.worth);
}

inline auto fields(Portfolio& p) {
  return std::tie(p.groups, p.kappa, p.objective, p.expected_return, p.variance, p.traded, p.residual, p.infeasibility,
                  p.duality_gap, p.exposures, p.budget, p.gross, p.turnover_price, p.tracking_error, p.active_return,
                  p.inactive_weight, p.short_history_weight, p.trading_cost, p.borrowing_cost, p.lower_bound,
                  p.rounding, p.penalty, p.net_return, p.risk, p.cvar, p.gain, p.tax);
}

inline auto fields(Infeasibility& why) {
  return std::tie(why.explanation, why.excess, why.proof, why.attainable_returns, why.other_conflicts,
                  why.least_volatility);
}

inline auto fields(CovarianceSummary& s) {
  return std::tie(s.factors, s.penalty, s.floor, s.min_overlap, s.storage, s.iterations, s.off_diagonal_nonzeros,
                  s.multiplier_rank, s.assets_left_out, s.residual, s.relative_gap, s.eigenvalue_bound, s.floor_proved,
                  s.floor_check, s.smallest_input_eigenvalue, s.cross_validation, s.floor_failure_probability,
                  s.shrinkage, s.half_life, s.weak_factors, s.link, s.links, s.factor_returns);
}

inline auto fields(PortfolioResult& r) {
  return std::tie(r.status, r.portfolio, r.learning, r.infeasibility, r.warnings, r.iterations, r.seconds,
                  r.stall_reason, r.relaxed, r.limit_costs, r.validation);
}

/// A vector's nonzeros, in a form that depends neither on the ranks nor on PETSc's indices.
struct Nonzeros {
  std::vector<std::int32_t> places;  ///< Ascending.
  std::vector<double> values;

  /// On the first rank of the rows' communicator. Collective.
  static Nonzeros of(const Partition& rows, std::span<const double> mine);
  static Nonzeros of(Vec vector);
  /// This rank's entries. Not collective.
  std::vector<double> part_in(const Partition& rows) const;
  std::vector<Holding> holdings() const;
};
inline auto fields(Nonzeros& nonzeros) { return std::tie(nonzeros.places, nonzeros.values); }

}  // namespace cosaddle
