#include "qp/feasibility.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "parallel/collective.hpp"
#include "qp/solver.hpp"

namespace cosaddle::qp {
namespace {

// Minimise Σ (over + under) subject to row_min ≤ A x − over + under ≤ row_max.
Program elastic_program(const Constraints& constraints, std::size_t firm_rows) {
  const auto reach = constraints.columns().row_sums([&](std::size_t i, double a) {
    return std::abs(a) * std::max(std::abs(constraints.lower[i]), std::abs(constraints.upper[i]));
  });
  Program program{constraints, std::vector<double>(constraints.lower.size())};
  Columns columns = constraints.columns();
  const auto shares = Partition::even(constraints.comm(), constraints.row_min.size());
  for (std::size_t j = firm_rows; j < reach.size(); ++j) {
    if (!shares.owns(static_cast<PetscInt>(j))) continue;
    for (const double sign : {-1.0, 1.0}) {
      const double bound = sign < 0 ? constraints.row_max[j] : constraints.row_min[j];
      if (std::isinf(bound)) continue;
      columns.append(std::array{Coefficient{static_cast<int>(j), sign}});
      program.constraints.lower.push_back(0);
      program.constraints.upper.push_back(1 + reach[j] + std::abs(bound));  // More than any x can need.
      program.linear.push_back(1);
    }
  }
  program.constraints.matrix = std::make_shared<Columns>(std::move(columns));
  return program;
}

// A point that meets the firm rows, with each other row's excess taken up by its own variable. A projection onto the
// whole elastic programme can fail, since a conflict leaves it far from the start.
std::optional<std::vector<double>> elastic_start(const Program& elastic, Constraints constraints, std::size_t firm_rows,
                                                 const GiveUp& give_up) {
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  std::fill(constraints.row_min.begin() + static_cast<std::ptrdiff_t>(firm_rows), constraints.row_min.end(),
            -kInfinity);
  std::fill(constraints.row_max.begin() + static_cast<std::ptrdiff_t>(firm_rows), constraints.row_max.end(), kInfinity);
  auto start = nearest_feasible(constraints, std::vector<double>(constraints.lower.size()), give_up);
  if (!start) return std::nullopt;
  const std::vector<double> values = constraints.columns().multiply(*start);
  for (std::size_t i = start->size(); i < elastic.linear.size(); ++i) {
    const auto [row, sign] = elastic.constraints.columns()[i].front();
    const double bound = sign < 0 ? elastic.constraints.row_max[row] : elastic.constraints.row_min[row];
    start->push_back(std::max(sign * (bound - values[row]), 0.0));
  }
  return start;
}

}  // namespace

std::optional<LeastExcess> least_excess(const Constraints& constraints, std::size_t firm_rows, const GiveUp& give_up) {
  constexpr double kNegligibleMultiplier = 1e-9;  // The largest is one.
  const std::vector<double> zeros(constraints.lower.size());
  const std::vector<double> no_prices(constraints.row_min.size());
  if (auto x = nearest_feasible(constraints, zeros, give_up)) return LeastExcess{std::move(*x), 0, no_prices};
  if (any_rank(constraints.comm(), give_up())) return std::nullopt;

  const Program program = elastic_program(constraints, firm_rows);
  const auto start = elastic_start(program, constraints, firm_rows, give_up);
  Solution solution =
      start ? solve(program, {*start, no_prices}, {.give_up = give_up, .abandon = give_up}) : Solution();
  if (!solution.optimal && any_rank(constraints.comm(), give_up())) return std::nullopt;
  if (!solution.optimal) throw Error("the linear programme over the limits did not converge");
  solution.point.x.resize(zeros.size());
  for (double& multiplier : solution.point.y)
    multiplier = std::abs(multiplier) > kNegligibleMultiplier ? multiplier : 0;
  return LeastExcess{std::move(solution.point.x), solution.assessment.objective, std::move(solution.point.y)};
}

void widen_to_admit(Constraints& constraints, std::span<const double> x) {
  const std::vector<double> values = constraints.columns().multiply(x);
  for (std::size_t j = 0; j < values.size(); ++j) {
    constraints.row_min[j] = std::min(constraints.row_min[j], values[j]);
    constraints.row_max[j] = std::max(constraints.row_max[j], values[j]);
  }
}

}  // namespace cosaddle::qp
