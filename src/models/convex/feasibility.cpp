#include "models/convex/feasibility.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "models/convex/cvar_limit.hpp"
#include "parallel/collective.hpp"
#include "qp/feasibility.hpp"

namespace cosaddle {
namespace {

std::string whole_portfolio(const CheckedLimits& limits) {
  return limits.budget == 1 ? "a fully invested portfolio" : fmt::format("a budget of {:g}", limits.budget);
}

// Conflicts that need no linear programme, and have a simpler explanation.
std::optional<Infeasibility> conflict_in_bounds(const CheckedLimits& limits, const AssetNames& names) {
  constexpr double kBudgetTolerance = qp::kFeasibilityTolerance / 2;
  const Partition& assets = limits.assets;
  const auto conflict = [&](double excess, const std::string& what) {
    return Infeasibility{what, excess, std::vector<double>(limits.group_count)};
  };
  std::vector<std::string> crossed;
  double overlap = 0;
  for (PetscInt i = 0; i < assets.count(); ++i) {
    if (limits.lower[i] <= limits.upper[i]) continue;
    overlap += limits.lower[i] - limits.upper[i];
    crossed.push_back(fmt::format("asset {} has a minimum weight of {:.12g}, above its maximum of {:.12g}",
                                  names.quoted(i), limits.lower[i], limits.upper[i]));
  }
  overlap = sum_over(assets.comm(), overlap);
  if (overlap > 0) return conflict(overlap, names.list(std::move(crossed), "; "));
  if (const double most = sum_entries(assets.comm(), limits.upper); most < limits.budget - kBudgetTolerance) {
    return conflict(
        limits.budget - most,
        fmt::format("the maximum weights of the {} assets add up to {:.10g}, which is {:.6g} short of {}; raise them",
                    assets.size(), most, limits.budget - most, whole_portfolio(limits)));
  }
  if (const double least = sum_entries(assets.comm(), limits.lower); least > limits.budget + kBudgetTolerance) {
    return conflict(
        least - limits.budget,
        fmt::format("the minimum weights of the assets add up to {:.10g}, which is {:.6g} more than {}; lower them",
                    least, least - limits.budget, whole_portfolio(limits)));
  }
  for (const auto& [name, min, max, penalty] : limits.linear) {
    if (min > max)
      return conflict(min - max,
                      fmt::format("'{}' has a minimum of {:.12g}, above its maximum of {:.12g}", name, min, max));
  }
  return std::nullopt;
}

// Bounds that add up to the budget but for their last digits take its place.
void fit_budget_to_bounds(qp::Constraints& constraints, std::size_t segments) {
  const double least = sum_entries(constraints.comm(), std::span(constraints.lower).first(segments));
  const double most = sum_entries(constraints.comm(), std::span(constraints.upper).first(segments));
  const double budget = std::clamp(constraints.row_min[Mandate::kBudgetRow], least, most);
  constraints.row_min[Mandate::kBudgetRow] = constraints.row_max[Mandate::kBudgetRow] = budget;
}

Infeasibility explain(const Mandate& mandate, const qp::LeastExcess& nearest) {
  Infeasibility result{.excess = nearest.excess};
  const std::string list = list_conflict(mandate, nearest.proof, result);
  bool in_weights = true;
  for (std::size_t j = Mandate::kFirstLinearRow; j < nearest.proof.size(); ++j)
    in_weights = in_weights && (nearest.proof[j] == 0 || mandate.rows()[j].scale == 1);
  result.explanation =
      fmt::format("{}: {}. Loosen them by {:.6g} in total{}", conflict_heading(mandate), list, nearest.excess,
                  in_weights ? "" : ", counting an attribute in units of its largest value");
  return result;
}

// Says which limits were not given as they are quoted.
Infeasibility with_origins(const Mandate& mandate, Infeasibility conflict) {
  const CheckedLimits& limits = mandate.limits();
  conflict.explanation += mandate.origins();
  const auto mine = static_cast<double>(std::count(limits.frozen.begin(), limits.frozen.end(), true));
  if (const double frozen = sum_over(limits.assets.comm(), mine); frozen > 0)
    conflict.explanation +=
        fmt::format(". {:.0f} inactive asset(s) cannot be traded, unless `inactive` is warn", frozen);
  return conflict;
}

// Whether these variables, which are within their bounds, meet every row to round-off.
bool meets_rows(const qp::Constraints& constraints, std::span<const double> variables) {
  constexpr double kRoundOff = 1e-13;  // What a projection may leave. Limits that miss by more need widening.
  return constraints.excess(constraints.columns().multiply(variables)) <= kRoundOff;
}

}  // namespace

std::string conflict_heading(const Mandate& mandate) {
  const CheckedLimits& limits = mandate.limits();
  bool bounded = limits.short_sales;
  for (std::size_t i = 0; i < limits.lower.size(); ++i) bounded = bounded || limits.lower[i] > 0 || limits.upper[i] < 1;
  return fmt::format("these limits cannot all hold {} {}{}", limits.budget == 1 ? "in" : "with",
                     whole_portfolio(limits),
                     any_rank(limits.assets.comm(), bounded) ? " within the bounds on single assets" : "");
}

std::string list_conflict(const Mandate& mandate, std::span<const double> multipliers, Infeasibility& conflict) {
  constexpr int kMostNamed = 20;
  conflict.proof.resize(mandate.limits().group_count);
  std::string list;
  int count = 0;
  for (std::size_t j = Mandate::kFirstLinearRow; j < multipliers.size(); ++j) {
    if (multipliers[j] == 0) continue;
    const Mandate::Row& row = mandate.rows()[j];
    const double multiplier = multipliers[j] / row.scale;
    if (const std::size_t group = j - Mandate::kFirstLinearRow; group < conflict.proof.size()) {
      conflict.proof[group] = multiplier;
    } else {
      conflict.other_conflicts.emplace_back(row.name, multiplier);
    }
    ++count;
    if (count > kMostNamed) continue;
    list += fmt::format("{}{} at {} {:g}", count > 1 ? ", " : "", row.name, multiplier > 0 ? "most" : "least",
                        multiplier > 0 ? row.max : row.min);
  }
  if (count > kMostNamed) list += fmt::format(" and {} more", count - kMostNamed);
  return list;
}

std::optional<Infeasibility> reconcile_limits(Mandate& mandate, const RunControl& control, const qp::Point* guess) {
  if (auto conflict = conflict_in_bounds(mandate.limits(), mandate.names())) return with_origins(mandate, *conflict);
  if (guess != nullptr && meets_rows(mandate.constraints(), guess->x)) {
    mandate.keep_feasible_point(guess->x);
    return std::nullopt;
  }
  fit_budget_to_bounds(mandate.constraints(), mandate.segments().all().size());
  // A stopped run owes its user weights that meet the limits, and all but the hardest are found well within the grace.
  auto nearest = qp::least_excess(mandate.constraints(), Mandate::kFirstLinearRow, control.after_grace(kLongGrace));
  if (!nearest) throw StoppedTooSoon();
  if (nearest->excess > qp::kFeasibilityTolerance) return with_origins(mandate, explain(mandate, *nearest));
  if (nearest->excess > 0) qp::widen_to_admit(mandate.constraints(), nearest->x);
  mandate.keep_feasible_point(std::move(nearest->x));
  return std::nullopt;
}

qp::SolverSettings stoppable_settings(const RunControl& control) {
  return {control.tolerance(), [&control] { return control.wants_to_stop(); }, control.after_grace(0)};
}

qp::Point onto_limits(const Mandate& mandate, const qp::Program& program, const qp::Point& point,
                      const RunControl& control) {
  // A solver that gives up at once only moves its start onto the limits.
  qp::SolverSettings settings{.give_up = [] { return true; }};
  const auto& fallback = mandate.feasible_point();
  if (fallback) settings.abandon = control.after_grace(kShortGrace);
  qp::Solution nearest = qp::solve(program, point, settings);
  if (nearest.assessment.is_feasible() || !fallback) return std::move(nearest.point);
  return {*fallback, std::vector<double>(point.y.size())};
}

std::shared_ptr<qp::ProjectionMap> stoppable_projection(const Mandate& mandate, std::span<const double> metric,
                                                        const RunControl& control) {
  auto map = std::make_shared<qp::ProjectionMap>(mandate.constraints(), metric);
  if (const auto& fallback = mandate.feasible_point())
    map->allow_giving_up(control.after_grace(kShortGrace), *fallback);
  return map;
}

tail::Solution extreme_return(const Mandate& mandate, double sign, RunControl& control) {
  constexpr double kTolerance = 1e-9;  // A goal is judged against this return, whatever the run's own tolerance.
  qp::Program program = mandate.linear_program(1);
  if (sign < 0) mandate.segments().expand(mandate.returns().mean, program.linear);
  qp::SolverSettings settings = stoppable_settings(control);
  settings.tolerance = kTolerance;
  tail::Solution solution{
      qp::solve(program, sign > 0 ? mandate.impact(1) : std::nullopt, mandate.even_start(), settings)};
  if (solution.optimal && breaks_cvar_limit(mandate, solution.point.x)) {
    const qp::Point start{*mandate.feasible_point(), solution.point.y};
    solution = tail::solve({mandate, program, sign > 0 ? 1.0 : 0.0, cvar_terms(mandate)}, &start,
                           {std::max(kTolerance, control.tolerance() / 10), settings.give_up});
  }
  if (!solution.assessment.is_feasible()) solution.point = onto_limits(mandate, program, solution.point, control);
  if (!solution.optimal) solution.point.x = onto_cvar_limit(mandate, std::move(solution.point.x));
  if (!solution.optimal)
    control.stall(
        "round-off hides the greatest return under the limits; tighter bounds, or `kappa` as the goal, may help");
  return solution;
}

bool is_unbounded(const Mandate& mandate, std::span<const double> variables) {
  const std::vector<double> weights = mandate.weights(variables);
  return any_rank(mandate.assets().comm(),
                  std::any_of(weights.begin(), weights.end(), [](double x) { return std::abs(x) >= kLargestWeight; }));
}

}  // namespace cosaddle
