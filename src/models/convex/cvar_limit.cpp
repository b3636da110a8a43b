#include "models/convex/cvar_limit.hpp"

#include <fmt/format.h>

#include "models/convex/feasibility.hpp"
#include "models/problem/terms/cvar.hpp"

namespace cosaddle {
namespace {

double cvar_of(const Mandate& mandate, std::span<const double> variables) {
  return mandate.scenario_risk()->losses(Measure::cvar, mandate.weights(variables)).risk();
}

// CVaR is convex, so it lies below its chord from a point that breaks the limit to one that meets it.
std::vector<double> where_chord_meets_limit(const Mandate& mandate, std::vector<double> from,
                                            const std::vector<double>& to) {
  const double high = cvar_of(mandate, from);
  const double low = cvar_of(mandate, to);
  if (low >= mandate.limits().max_cvar) return to;
  return qp::blend({std::move(from)}, {to}, (high - mandate.limits().max_cvar) / (high - low)).x;
}

// The multipliers of the least CVaR are Farkas's, beside a 1 for the limit.
Infeasibility explain(const Mandate& mandate, const tail::Solution& least) {
  constexpr double kNoise = 1e-7;  // Of the largest term in the gradient.
  const double most = mandate.limits().max_cvar;
  std::vector<double> proof = least.point.y;
  for (double& multiplier : proof)
    multiplier = std::abs(multiplier) > kNoise * least.assessment.largest_term ? multiplier : 0;
  Infeasibility result{.excess = least.risks[0] - most, .other_conflicts = {{kCvarName, 1.0}}};
  const std::string others = list_conflict(mandate, proof, result);
  result.explanation =
      fmt::format("{}: {}CVaR at most {:g}{}{}. Under the others, the least is {:.8g} per period{}",
                  conflict_heading(mandate), mandate.scenario_risk()->baseline.empty() ? "" : "active ", most,
                  others.empty() ? "" : ", ", others, least.risks[0], mandate.origins());
  return result;
}

}  // namespace

std::vector<tail::Term> cvar_terms(const Mandate& mandate) {
  if (!mandate.limits_cvar()) return {};
  return {{Measure::cvar, mandate.limits().max_cvar}};
}

bool breaks_cvar_limit(const Mandate& mandate, std::span<const double> variables) {
  return mandate.limits_cvar() &&
         cvar_of(mandate, variables) > mandate.limits().max_cvar + mandate.scenario_risk()->round_off();
}

std::optional<Infeasibility> reconcile_cvar_limit(Mandate& mandate, const RunControl& control) {
  constexpr double kTolerance = 1e-8;  // The limit is judged against this CVaR, whatever the run's own tolerance.
  if (!mandate.limits_cvar() || !breaks_cvar_limit(mandate, *mandate.feasible_point())) return std::nullopt;
  const qp::Program base = mandate.linear_program(0);
  const tail::Solution least =
      tail::solve({mandate, base, 0, {{Measure::cvar}}}, nullptr, {kTolerance, control.after_grace(kLongGrace)});
  const double reached = cvar_of(mandate, least.point.x);
  const double allowed =
      mandate.limits().max_cvar + kTargetDigits * std::abs(reached) + mandate.scenario_risk()->round_off();
  if (reached > allowed) {
    if (least.risks.empty() || reached - least.assessment.gap <= mandate.limits().max_cvar) throw StoppedTooSoon();
    return explain(mandate, least);
  }
  mandate.set_max_cvar(std::max(mandate.limits().max_cvar, reached));
  // The least may lie without end, and a stopped run should not fall back on that.
  mandate.keep_feasible_point(is_unbounded(mandate, least.point.x)
                                  ? where_chord_meets_limit(mandate, *mandate.feasible_point(), least.point.x)
                                  : least.point.x);
  return std::nullopt;
}

std::vector<double> onto_cvar_limit(const Mandate& mandate, std::vector<double> variables) {
  if (!breaks_cvar_limit(mandate, variables)) return variables;
  return where_chord_meets_limit(mandate, std::move(variables), *mandate.feasible_point());
}

}  // namespace cosaddle
