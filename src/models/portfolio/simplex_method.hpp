#pragma once

#include <optional>

#include "models/portfolio/constraints.hpp"

namespace cosaddle {

/// The bounded-variable primal simplex method over the portfolio constraints. There are few rows and very many columns,
/// so every rank keeps the basis and prices its own columns. Everything here is collective.
///
/// Each group's row is  Σx − within − over + under = 0,  with `within` between the group's limits. Each asset has two
/// columns, for its weight below and above a breakpoint, so that a trading cost stays linear.
class SimplexMethod {
 public:
  /// `start` must meet the bounds on single assets and add up to one. It need not be a vertex.
  SimplexMethod(const Constraints& constraints, std::span<const double> start, std::span<const double> breakpoints);

  /// Minimises the total excess over the group limits, and returns it.
  double minimise_excess();
  /// After minimise_excess(): minimises Σ below_i · (weight under the breakpoint) + above_i · (weight over it).
  void minimise(std::span<const double> below, std::span<const double> above);

  std::vector<double> weights() const;
  /// A multiplier for each group, positive at its maximum.
  std::vector<double> prices() const;

 private:
  struct Column {
    double lower;
    double upper;
    double value;
    double cost;
    int owner;
    std::int64_t index;  // In the owner's columns_: two for each asset, then on rank 0 three for each row.
    bool basic;
  };
  struct Entering {
    Column column;
    double direction;
    std::vector<double> entries;
  };

  void optimise();
  std::vector<double> duals() const;
  std::optional<Entering> choose_entering(bool lowest_index) const;
  bool pivot(const Entering& entering, bool lowest_index);
  template <class Visit>
  void for_each_entry(std::size_t index, const Visit& visit) const;

  const Constraints& constraints_;
  std::size_t rows_;  // The groups, then the budget.
  std::size_t asset_columns_;
  std::vector<Column> columns_;
  std::vector<Column> basis_;
  std::vector<std::vector<double>> inverse_;
};

}  // namespace cosaddle
