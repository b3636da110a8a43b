// The bound. With Q = Σ − D and g = Q (x̂ − b) for any x̂, convexity gives
//   ½ (x − b)ᵀΣ(x − b) ≥ gᵀ(x − b) − ½ gᵀ(x̂ − b) + Σᵢ ½ dᵢ (xᵢ − bᵢ)².
// Adding the priced rows leaves a sum over the assets, whose least value on the pieces, with no more holdings than are
// allowed, is found exactly. So the bound holds however roughly the relaxation was solved.
#include "models/holdings/lagrangian.hpp"

#include <algorithm>
#include <cmath>

#include "models/holdings/ranking.hpp"

namespace cosaddle::holdings {
namespace {

/// A number for each piece of each local asset.
class PieceValues {
 public:
  explicit PieceValues(const Choices& choices) {
    for (const Pieces& pieces : choices.pieces) starts_.push_back(starts_.back() + pieces.count);
    values_.assign(starts_.back(), kNoLimit);
  }
  std::span<double> operator[](std::size_t asset) {
    return std::span(values_).subspan(starts_[asset], starts_[asset + 1] - starts_[asset]);
  }
  double least(std::size_t asset) { return std::ranges::min((*this)[asset]); }

 private:
  std::vector<std::size_t> starts_{0};
  std::vector<double> values_;
};

// As in the duality gap, a weight with neither a bound nor a curvature moves no further than the largest one lies.
Piece within_reach(Piece piece, double weight, double reach) {
  if (piece.low <= -kLargestWeight) piece.low = std::min(weight, piece.high) - reach;
  if (piece.high >= kLargestWeight) piece.high = std::max(weight, piece.low) + reach;
  return piece;
}

PieceValues least_values(const Subproblem& problem, const Trial& trial, std::span<const double> multipliers,
                         std::span<const double> gradient, const Region& region) {
  const std::vector<AssetCost> terms = asset_costs_of(problem.mandate, problem.aim.kappa, multipliers, gradient);
  double reach = 1;
  for (const double weight : trial.weights) reach = std::max(reach, std::abs(weight));
  reach = max_over(problem.comm(), reach);
  PieceValues values(problem.choices);
  for (std::size_t i = 0; i < region.size(); ++i) {
    const Pieces& pieces = problem.choices.pieces[i];
    for (int k = 0; k < pieces.count; ++k) {
      const Piece piece =
          problem.separable[i] > 0 ? pieces.all[k] : within_reach(pieces.all[k], trial.weights[i], reach);
      if (has(region[i], k)) values[i][k] = terms[i].least_on(piece, problem.separable[i], problem.benchmark(i));
    }
  }
  return values;
}

// The best cardinality multiplier lies between the gains of the last asset that has a place and the first that has
// none.
double best_multiplier(const Choices& choices, const Region& region, PieceValues& values) {
  if (!choices.limits_count()) return 0;
  std::vector<Ranked> losses;
  double held = 0;
  for (std::size_t i = 0; i < region.size(); ++i) {
    const Mask zero = region[i] & choices.pieces[i].zero;
    held += zero == 0 ? 1 : 0;
    if (zero == 0) continue;
    const double loss = values.least(i) - values[i][std::countr_zero(zero)];
    if (loss < 0) losses.push_back({loss, choices.assets.first() + static_cast<PetscInt>(i)});
  }
  const auto places =
      static_cast<std::size_t>(std::max(choices.max_holdings - sum_over(choices.assets.comm(), held), 0.0));
  losses = least_of_all(choices.assets, std::move(losses), places + 1);
  return losses.size() > places ? -(losses[places].key + losses[places > 0 ? places - 1 : 0].key) / 2 : 0;
}

// A soft row's price is at most what its violation costs. Then a violation of zero is the Lagrangian's least.
std::vector<double> within_penalties(const Subproblem& problem, std::vector<double> multipliers) {
  const std::vector<Mandate::Row>& rows = problem.mandate.rows();
  const double on_return = problem.aim.kappa - multipliers.back() / rows.back().scale;
  for (std::size_t j = 0; j < rows.size(); ++j) {
    if (!rows[j].penalty) continue;
    const double most = std::max(on_return, 0.0) * *rows[j].penalty * rows[j].scale;
    multipliers[j] = std::clamp(multipliers[j], -most, most);
  }
  return multipliers;
}

// Σⱼ priceⱼ · the bound that it prices
double priced_bounds(const Subproblem& problem, std::span<const double> multipliers) {
  double sum = 0;
  for (std::size_t j = 0; j < multipliers.size(); ++j) {
    const Mandate::Row& row = problem.mandate.rows()[j];
    const double least = j == problem.mandate.return_row() ? problem.aim.least_return : row.min;
    if (multipliers[j] != 0) sum += multipliers[j] / row.scale * (multipliers[j] > 0 ? row.max : least);
  }
  return sum;
}

}  // namespace

double bound_and_prune(const Subproblem& problem, const Trial& trial, double cutoff, Region& region) {
  std::vector<double> gradient = trial.gradient;
  double sum = 0;
  for (std::size_t i = 0; i < region.size(); ++i) {
    const double active = trial.weights[i] - problem.benchmark(i);
    gradient[i] -= problem.separable[i] * active;
    sum -= gradient[i] * (problem.benchmark(i) + active / 2);
  }
  const std::vector<double> multipliers = within_penalties(problem, trial.multipliers);
  PieceValues values = least_values(problem, trial, multipliers, gradient, region);
  const double multiplier = best_multiplier(problem.choices, region, values);
  std::vector<double> least(region.size());
  for (std::size_t i = 0; i < region.size(); ++i) {
    for (int k = 0; k < problem.choices.pieces[i].count; ++k)
      values[i][k] += has(problem.choices.pieces[i].zero, k) ? 0 : multiplier;
    least[i] = values.least(i);
    sum += least[i];
  }
  const double bound = sum_over(problem.comm(), sum) - priced_bounds(problem, multipliers) -
                       (multiplier > 0 ? multiplier * problem.choices.max_holdings : 0);
  for (std::size_t i = 0; bound < cutoff && i < region.size(); ++i) {
    for (int k = 0; k < problem.choices.pieces[i].count; ++k) {
      if (values[i][k] - least[i] > cutoff - bound) region[i] &= ~mask_of(k);
    }
  }
  return bound;
}

}  // namespace cosaddle::holdings
