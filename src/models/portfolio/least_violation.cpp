// Under convex limits this is one quadratic programme with a diagonal Hessian. A weight's range is cut at the bounds
// that are wanted, and a segment beyond them has the curvature 1. A wanted row gets a copy with a free variable, which
// is its violation. Under cardinality limits, a depth-first branch and bound solves that programme on regions.
#include "models/portfolio/least_violation.hpp"

#include <array>
#include <cmath>

#include "models/convex/feasibility.hpp"
#include "models/holdings/ranking.hpp"
#include "qp/feasibility.hpp"
#include "qp/newton.hpp"

namespace cosaddle {
namespace {

std::size_t place_in(const Mandate& mandate, std::size_t row) {
  if (row == RowBounds::kGross) return *mandate.gross_row();
  return row == RowBounds::kTurnover ? *mandate.turnover_row() : Mandate::kFirstLinearRow + row;
}

// The mandate's rows, and after them  min ≤ a·x − violation ≤ max  for each that is wanted.
qp::Program violation_program(const Mandate& part, const Builder::Selected& wanted) {
  const qp::Constraints& own = part.constraints();
  const std::size_t first = own.row_min.size();
  qp::Program program{own};
  qp::Columns columns(own.comm(), first + wanted.rows.size());
  std::vector<std::vector<int>> copies(first);
  for (std::size_t p = 0; p < wanted.rows.size(); ++p)
    copies[place_in(part, wanted.rows[p]->row)].push_back(static_cast<int>(first + p));
  for (std::size_t k = 0; k < own.lower.size(); ++k) {
    std::vector<qp::Coefficient> column(own.columns()[k].begin(), own.columns()[k].end());
    for (const auto& [row, value] : own.columns()[k]) {
      for (const int copy : copies[row]) column.push_back({copy, value});
    }
    std::ranges::sort(column, {}, &qp::Coefficient::row);
    columns.append(column);
  }

  std::vector<double> curvatures(own.lower.size());
  program.centre.resize(own.lower.size());
  for (std::size_t k = 0; k < part.segments().all().size() && !wanted.weights.empty(); ++k) {
    const Segment& segment = part.segments().all()[k];
    const double middle = segment.from + (segment.lower + segment.upper) / 2;
    const WeightBounds& bounds = *wanted.weights.front();
    const double lower = bounds.lower[segment.asset];
    const double upper = bounds.upper[segment.asset];
    // Between bounds that cross, both are broken.
    curvatures[k] = (middle < lower ? 1 : 0) + (middle > upper ? 1 : 0);
    if (curvatures[k] > 0)
      program.centre[k] = ((middle < lower ? lower : 0) + (middle > upper ? upper : 0)) / curvatures[k] - segment.from;
  }
  for (std::size_t p = 0; p < wanted.rows.size(); ++p) {
    const Mandate::Row& row = part.rows()[place_in(part, wanted.rows[p]->row)];
    program.constraints.row_min.push_back((wanted.rows[p]->min - row.offset) / row.scale);
    program.constraints.row_max.push_back((wanted.rows[p]->max - row.offset) / row.scale);
    if (part.assets().rank() != 0) continue;
    columns.append(std::array{qp::Coefficient{static_cast<int>(first + p), -1}});
    program.constraints.lower.push_back(-qp::kNoBound);
    program.constraints.upper.push_back(qp::kNoBound);
    program.centre.push_back(0);
    curvatures.push_back(row.scale * row.scale);
  }
  program.constraints.matrix = std::make_shared<qp::Columns>(std::move(columns));
  program.linear.resize(curvatures.size());
  program.hessian = qp::plus_diagonal({}, std::move(curvatures), own.comm());
  return program;
}

double sum_of_squares(const Mandate& mandate, const Builder::Selected& wanted, std::span<const double> x) {
  double sum = 0;
  for (const WeightBounds* bounds : wanted.weights) {
    for (std::size_t i = 0; i < x.size(); ++i) {
      const double over = std::max(x[i] - bounds->upper[i], 0.0);
      const double under = std::max(bounds->lower[i] - x[i], 0.0);
      sum += mandate.limits().frozen[i] ? 0 : over * over + under * under;
    }
  }
  sum = sum_over(mandate.assets().comm(), sum);
  for (const RowBounds* bounds : wanted.rows)
    sum += std::pow(LinearLimit{"", bounds->min, bounds->max}.violation(value_of_row(mandate, bounds->row, x)), 2);
  return sum;
}

// Nothing if the mandate's own limits cannot hold within these bounds.
std::optional<LeastViolation> solve_within(const Mandate& mandate, std::vector<double> lower, std::vector<double> upper,
                                           const Builder::Selected& wanted, RunControl& control) {
  constexpr double kTolerance = 1e-9;  // The widths that come of it are limits, whatever the run's own tolerance.
  const Cuts at_bounds = [&](std::size_t i, std::vector<double>& points) {
    for (const WeightBounds* bounds : wanted.weights) points.insert(points.end(), {bounds->lower[i], bounds->upper[i]});
  };
  Mandate part = mandate.within(std::move(lower), std::move(upper), at_bounds);
  if (reconcile_limits(part, control)) return std::nullopt;
  const qp::Program program = violation_program(part, wanted);

  // The start is a point that meets the mandate's own rows, with each violation at its value there.
  qp::Point start{*part.feasible_point(), std::vector<double>(program.constraints.row_min.size())};
  const std::size_t own_count = start.x.size();
  start.x.resize(program.linear.size());
  const std::vector<double> values = program.constraints.columns().multiply(start.x);
  for (std::size_t k = own_count; k < start.x.size(); ++k) {
    const int j = program.constraints.columns()[k].front().row;
    start.x[k] =
        values[j] - std::clamp(values[j], std::min(program.constraints.row_min[j], program.constraints.row_max[j]),
                               program.constraints.row_max[j]);
  }
  qp::SolverSettings settings = stoppable_settings(control);
  settings.tolerance = kTolerance;
  const qp::Solution solution = qp::solve(program, start, settings);
  std::vector<double> weights = part.weights(solution.assessment.is_feasible() ? solution.point.x : start.x);
  const double sum = sum_of_squares(mandate, wanted, weights);
  return LeastViolation{std::move(weights), sum, solution.optimal};
}

// Splits at the largest weight that is in a gap, that counts as a holding and might not, or whose realised gain is not
// convex. The nearer part is last.
void branch(const Mandate& mandate, const holdings::Choices& choices, const holdings::Region& region,
            std::span<const double> weights, std::vector<holdings::Region>& open) {
  std::vector<holdings::Ranked> candidates;
  for (std::size_t i = 0; i < region.size(); ++i) {
    const holdings::Pieces& pieces = choices.pieces[i];
    const bool is_in_a_gap = pieces.all[pieces.nearest(weights[i], region[i])].distance_to(weights[i]) > 0;
    const bool may_be_dropped = choices.limits_count() && weights[i] != 0 && (region[i] & pieces.zero) != 0;
    const bool may_hide_a_gain = mandate.gain_row() && !mandate.returns().ladder(i).rungs.empty();
    if (!holdings::is_decided(region[i]) && (is_in_a_gap || may_be_dropped || may_hide_a_gain))
      candidates.push_back(holdings::ranked(choices.assets, i, -std::abs(weights[i])));
  }
  const std::vector<holdings::Ranked> first = holdings::least_of_all(choices.assets, std::move(candidates), 1);
  if (first.empty()) return;
  holdings::Region rest = region;
  holdings::Region near = region;
  for (const std::size_t i : holdings::mine_among(choices.assets, first)) {
    near[i] = holdings::mask_of(choices.pieces[i].nearest(weights[i], region[i]));
    rest[i] &= ~near[i];
  }
  open.push_back(std::move(rest));
  open.push_back(std::move(near));
}

std::optional<LeastViolation> branch_and_bound(const Mandate& mandate, const holdings::Choices& choices,
                                               const Builder::Selected& wanted, RunControl& control) {
  constexpr PetscInt kWork = 100000;       // Nodes times assets: a few seconds.
  constexpr PetscInt kFewestNodes = 20;    // A few roundings, however many assets there are.
  constexpr double kSameValue = 1 - 1e-8;  // Above the error of a solve.
  const auto solve_on = [&](const holdings::Region& region) {
    auto [lower, upper] = choices.bounds(region);
    return solve_within(mandate, std::move(lower), std::move(upper), wanted, control);
  };
  std::optional<LeastViolation> best;
  const auto could_gain = [&](const std::optional<LeastViolation>& found) {
    return found && (!best || found->sum_of_squares < kSameValue * best->sum_of_squares);
  };
  std::vector<holdings::Region> open{choices.everything()};
  const PetscInt most_nodes = std::max(kWork / choices.assets.size(), kFewestNodes);
  for (PetscInt nodes = 0; nodes < most_nodes && !open.empty() && !control.halted(); ++nodes) {
    holdings::Region region = std::move(open.back());
    open.pop_back();
    const bool can_hold = choices.settle_count(region);
    const std::optional<LeastViolation> relaxed = can_hold ? solve_on(region) : std::nullopt;
    if (!could_gain(relaxed)) continue;
    std::optional<LeastViolation> rounded = solve_on(choices.round(relaxed->weights, region));
    if (could_gain(rounded)) best = std::move(rounded);
    if (could_gain(relaxed)) branch(mandate, choices, region, relaxed->weights, open);
  }
  if (best) best->is_proved = best->is_proved && open.empty();
  return best;
}

}  // namespace

double value_of_row(const Mandate& mandate, std::size_t row, std::span<const double> weights) {
  if (row == RowBounds::kTurnover) return mandate.returns().traded(weights);
  double sum = 0;
  for (std::size_t i = 0; i < weights.size(); ++i) {
    if (row == RowBounds::kGross) sum += std::abs(weights[i]);
    for (const auto& [its_row, value] : mandate.limits().coefficients[i])
      sum += static_cast<std::size_t>(its_row) == row ? value * weights[i] : 0;
  }
  return sum_over(mandate.assets().comm(), sum);
}

std::optional<LeastViolation> least_violation(const Mandate& mandate, const holdings::Choices* choices,
                                              const Builder::Selected& wanted, RunControl& control) {
  if (choices != nullptr) return branch_and_bound(mandate, *choices, wanted, control);
  return solve_within(mandate, mandate.limits().lower, mandate.limits().upper, wanted, control);
}

}  // namespace cosaddle
