#include "models/problem/problem.hpp"

#include <fmt/format.h>

#include <cmath>

#include <cosaddle/parallel/error.hpp>

#include "parallel/validate.hpp"

namespace cosaddle {
namespace {

void visit_goal(TradeOff& goal, FieldVisitor& fields) { fields.number("kappa", goal.kappa); }
void visit_goal(TargetReturn& goal, FieldVisitor& fields) { fields.number("TargetReturn", goal.value); }
void visit_goal(MaxSharpe& goal, FieldVisitor& fields) { fields.number("MaxSharpe", goal.risk_free); }
void visit_goal(TargetVolatility& goal, FieldVisitor& fields) { fields.number("target_volatility", goal.value); }
void visit_goal(RiskParity& goal, FieldVisitor& fields) { fields.by_asset("risk_parity", goal.budgets, 1); }
void visit_goal(TargetRisk& goal, FieldVisitor& fields) { fields.number("target_risk", goal.value); }

void visit_switch(std::string_view field, FieldVisitor& fields) {
  bool is_set = true;
  fields.whole(field, is_set);
}
void visit_goal(Hierarchical& /*goal*/, FieldVisitor& fields) { visit_switch("hierarchical", fields); }
void visit_goal(MaxDiversification& /*goal*/, FieldVisitor& fields) { visit_switch("max_diversification", fields); }

// A structured binding names every field, so that a new one does not compile until it is shown too.
void visit_shares(WholeShares& shares, FieldVisitor& fields) {
  auto& [capital, prices, lot, lots, held] = shares;
  fields.number("capital", capital);
  fields.by_asset("prices", prices, 0);
  fields.whole("lot", lot);
  fields.by_asset("lots", lots, static_cast<double>(lot));
  fields.portfolio("held", held);
}

}  // namespace

void validate(const Objective& objective) {
  if (const auto* goal = std::get_if<TargetVolatility>(&objective))
    require_non_negative("the target volatility", goal->value);
  if (const auto* goal = std::get_if<TradeOff>(&objective)) require_non_negative("kappa", goal->kappa);
  if (const auto* goal = std::get_if<TargetReturn>(&objective))
    require(std::isfinite(goal->value), "the target return", goal->value, "finite");
  if (const auto* goal = std::get_if<TargetRisk>(&objective))
    require(std::isfinite(goal->value), "the target risk", goal->value, "finite");
  if (const auto* goal = std::get_if<MaxSharpe>(&objective))
    require(std::isfinite(goal->risk_free), "the risk-free rate", goal->risk_free, "finite");
}

bool counts_returns(const Objective& objective) {
  const auto* trade_off = std::get_if<TradeOff>(&objective);
  return trade_off != nullptr ? trade_off->kappa > 0 : allocation_of(objective) == nullptr;
}

const char* allocation_of(const Objective& objective) {
  return std::holds_alternative<RiskParity>(objective)           ? "`risk_parity`"
         : std::holds_alternative<Hierarchical>(objective)       ? "`hierarchical`"
         : std::holds_alternative<MaxDiversification>(objective) ? "`max_diversification`"
                                                                 : nullptr;
}

void Problem::visit(FieldVisitor& fields) {
  std::visit([&](auto& goal) { visit_goal(goal, fields); }, objective);
  auto& [covariance, benchmark, tracks_benchmark, unexplained_variance, unexplained_return, measure, confidence,
         index] = risk;
  fields.portfolio("benchmark", benchmark);
  fields.whole("tracks_benchmark", tracks_benchmark);
  fields.number("unexplained_variance", unexplained_variance);
  fields.number("unexplained_return", unexplained_return);
  fields.whole("risk_measure", measure);
  fields.number("confidence", confidence);
  for (Term& term : terms) term.visit(fields);
  fields.portfolio("holdings", holdings);
  fields.number("sold", sold);
  if (whole_shares) visit_shares(*whole_shares, fields);
  fields.names("relax", relax);
}

bool Problem::is_convex() const {
  return std::ranges::all_of(terms, [](const Term& term) { return term.traits().is_convex || !term.traits().is_set; });
}

bool Problem::uses_scenarios() const {
  return risk.measure != Measure::variance || std::ranges::any_of(terms, [](const Term& term) {
           return term.traits().uses_scenarios && term.traits().is_set;
         });
}

bool Problem::counts_trades() const {
  return std::ranges::any_of(terms, [](const Term& term) {
    const TermTraits traits = term.traits();
    return traits.is_set && (traits.needs_holdings || traits.uses_holdings);
  });
}

void Problem::require_plain_terms(std::string_view method) const {
  if (!relax.empty()) throw InputError(fmt::format("{} does not take `relax`; leave that out", method));
  if (risk.measure != Measure::variance)
    throw InputError(fmt::format("{} does not take `risk_measure`; leave that out", method));
  for (const Term& term : terms) {
    if (const TermTraits traits = term.traits(); traits.is_set && !traits.is_plain)
      throw InputError(fmt::format("{} does not take {}; leave that out", method, traits.name));
  }
}

}  // namespace cosaddle
