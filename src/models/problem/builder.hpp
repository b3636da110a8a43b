#pragma once

#include "models/problem/mandate.hpp"
#include "models/problem/problem.hpp"
#include "models/risk/assets.hpp"

namespace cosaddle {

/// A kind of limit, which may be left out as a whole.
enum class Family { other, sectors, exposures, active, bounds, long_only, turnover, gross };

/// What one term asks of each local weight,
struct WeightBounds {
  Family family;
  std::vector<double> lower;
  std::vector<double> upper;
};

/// and of one of the rows in CheckedLimits::linear.
struct RowBounds {
  Family family;
  std::size_t row;
  double min;
  double max;
};

/// Whether to leave out the limits of this family on the row of this name. The name is empty for any other limit.
using Waiver = std::function<bool(Family family, std::string_view name)>;

/// This rank's members of a group, each once, as their local indices and the fractions that count. Throws InputError
/// for one that makes no sense. Not collective.
std::vector<Holding> local_members(const Group& group, const Partition& assets);

/// Collects what the terms of a problem add, and makes a Mandate of that. It borrows the problem.
class Builder {
 public:
  /// Adds every term. Throws InputError for one that makes no sense. Collective.
  Builder(const Partition& assets, const Problem& problem);

  /// With `Inactive::skip`, the assets that have stopped trading stay at their holdings. Collective.
  Mandate mandate(const Assets& assets, Inactive inactive = Inactive::warn, const Waiver& is_waived = {}) const;

  // What a term may ask.
  const Partition& assets() const { return limits_.assets; }
  const Problem& problem() const { return problem_; }
  /// All the limits so far, without their coefficients.
  const CheckedLimits& limits() const { return limits_; }
  /// Throws InputError, naming the term, if there is none. Collective.
  std::vector<double> benchmark_for(std::string_view term) const;
  void require_holdings_for(std::string_view term) const;
  /// Each row's Σ aᵢ xᵢ. Collective.
  std::vector<double> row_values(std::span<const double> weights) const;

  // What a term may add.
  void set_budget(double budget) { limits_.budget = budget; }
  void set_short_sales(bool are_allowed) { limits_.short_sales = are_allowed; }
  void tighten(WeightBounds bounds);
  void tighten(RowBounds bounds);
  /// A row with no bounds yet, from its coefficients by local asset. The groups' come first. Returns its place.
  std::size_t add_row(Family family, std::string name, std::span<const Holding> coefficients);
  /// Each of these two cuts the weights' ranges at a kink: at zero, or at the holding.
  void limit_gross(double most) { limits_.max_gross = most; }
  void limit_turnover(double most) { limits_.max_turnover = most; }
  std::vector<Rates> rates;  ///< The costs of each local asset.
  Cardinality cardinality;

 private:
  CheckedLimits limits_without(const Waiver& is_waived) const;

  const Problem& problem_;
  CheckedLimits limits_;
  std::vector<std::vector<qp::Coefficient>> columns_;  // For each local asset.
  std::vector<WeightBounds> weight_bounds_;
  std::vector<RowBounds> row_bounds_;
};

}  // namespace cosaddle
