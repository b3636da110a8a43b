#pragma once

#include "models/problem/mandate.hpp"
#include "models/problem/problem.hpp"
#include "models/risk/assets.hpp"

namespace cosaddle {

/// What one term asks of each local weight,
struct WeightBounds {
  Family family;
  std::vector<double> lower;
  std::vector<double> upper;
};

/// and of one row: one in CheckedLimits::linear, or else one of these four.
struct RowBounds {
  static constexpr std::size_t kGross = -1;
  static constexpr std::size_t kTurnover = -2;
  static constexpr std::size_t kCvar = -3;
  static constexpr std::size_t kGain = -4;

  Family family;
  std::size_t row;
  double min;
  double max;
};

/// Picks limits by their family and the name of their row, which is empty for those on single assets.
using Selection = std::function<bool(Family family, std::string_view name)>;

/// This rank's members of a group, each once, as their local indices and the fractions that count. Throws InputError
/// for one that makes no sense. Not collective.
std::vector<Holding> local_members(const Group& group, const Partition& assets);

/// What that measure and any limit on CVaR are taken of, in these scenarios. Collective.
std::shared_ptr<const ScenarioRisk> scenario_risk_of(const RiskMeasure& risk, Scenarios scenarios);

/// Collects what the terms of a problem add, and makes a Mandate of that. It borrows the problem.
class Builder {
 public:
  /// Adds every term. Throws InputError for one that makes no sense. Collective.
  Builder(const Partition& assets, const Problem& problem);

  /// With `Inactive::skip`, the assets that have stopped trading stay at their holdings. Collective.
  Mandate mandate(const Assets& assets, Inactive inactive = Inactive::warn, const Selection& is_waived = {}) const;
  /// Whether any limit of the family could bind.
  bool has(Family family) const;

  /// The hard limits, which may be widened before mandate() is called again.
  struct Selected {
    std::vector<WeightBounds*> weights;
    std::vector<RowBounds*> rows;
  };
  Selected select(const Selection& is_wanted);
  std::string name_of_row(std::size_t row) const;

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
  void mark_sides() { limits_.has_sides = true; }
  void tighten(WeightBounds bounds);
  /// A bound on gross exposure or turnover also cuts the weights' ranges at a kink: at zero, or at the holding.
  void tighten(RowBounds bounds);
  /// A row with no bounds yet, from its coefficients by local asset. The groups' come first. Returns its place.
  std::size_t add_row(Family family, std::string name, std::span<const Holding> coefficients);
  /// The same row again, as a soft one.
  std::size_t add_soft_copy(std::size_t row, double penalty);
  /// A sentence to follow any conflict, for bounds that were not given as it will quote them.
  void note_origin(std::string_view sentence) { origins_.append(". ").append(sentence); }
  std::vector<Rates> rates;  ///< The costs of each local asset.
  double horizon = 1;
  Cardinality cardinality;
  const Taxes* taxes = nullptr;

 private:
  CheckedLimits limits_without(const Selection& is_waived) const;

  const Problem& problem_;
  CheckedLimits limits_;
  std::vector<std::vector<qp::Coefficient>> columns_;  // For each local asset.
  std::vector<WeightBounds> weight_bounds_;
  std::vector<RowBounds> row_bounds_;
  std::string origins_;
};

}  // namespace cosaddle
