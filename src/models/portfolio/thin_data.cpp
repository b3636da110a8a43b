#include "models/portfolio/thin_data.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "models/risk/history.hpp"
#include "parallel/collective.hpp"
#include "qp/optimality.hpp"

namespace cosaddle {
namespace {

// Names each bound that a weight breaks. `lower` and `upper` are the asset's own, or else those of all assets.
std::string bounds_broken(double weight, double lower, double upper, const Bounds& limits) {
  const auto exceeds = [](double a, double b) { return a > b + qp::kFeasibilityTolerance; };
  std::vector<std::string> broken;
  if (exceeds(lower, weight)) {
    broken.push_back(lower == limits.min_weight ? fmt::format("below `min_weight` {:g}", lower)
                                                : fmt::format("below its minimum of {:g} in `lower`", lower));
  }
  if (exceeds(weight, upper) && upper != limits.max_weight)
    broken.push_back(fmt::format("above its maximum of {:g} in `upper`", upper));
  if (exceeds(weight, limits.max_weight)) broken.push_back(fmt::format("above `max_weight` {:g}", limits.max_weight));
  return fmt::format("{}", fmt::join(broken, " and "));
}

// Returns the gross weight in the assets that are thin, and warns of it if it is material.
double review_weight(const Assets& assets, Vec portfolio, const std::function<bool(PetscInt)>& is_thin,
                     std::string_view which, std::string_view remedy, std::vector<std::string>& warnings) {
  constexpr double kMaterial = 5e-4;  // Less would print as 0.0%.
  const Reading weights(portfolio);
  std::vector<PetscInt> held;
  double total = 0;
  for (PetscInt i = 0; i < assets.rows.count(); ++i) {
    if (weights[i] == 0 || !is_thin(i)) continue;
    held.push_back(i);
    total += std::abs(weights[i]);
  }
  total = sum_over(assets.rows.comm(), total);
  if (total < kMaterial) return total;
  std::stable_sort(held.begin(), held.end(),
                   [&](PetscInt a, PetscInt b) { return std::abs(weights[a]) > std::abs(weights[b]); });
  warnings.push_back(
      fmt::format("{:.1f}% of the portfolio is in {}: {}; {}", 100 * total, which, assets.names.some(held), remedy));
  return total;
}

}  // namespace

std::vector<std::string> review_filled_gaps(const Assets& assets, Vec weights) {
  std::vector<std::string> warnings;
  review_weight(
      assets, weights, [&](PetscInt i) { return assets.counts[i] < assets.periods; }, "assets with gaps",
      fmt::format("a gap has only the asset's mean and its factor part, so their tails are too thin; a least history "
                  "of {} drops them",
                  assets.periods),
      warnings);
  return warnings;
}

std::vector<std::string> review_scenarios(const Assets& assets, const Mandate& mandate, const Portfolio& portfolio) {
  constexpr double kFewestForEachAsset = 3;  // With 2, the held-out CVaR of stocks is a fifth higher.
  constexpr double kBinding = 1e-4;          // Of a limit. One with more room has not shaped the weights.
  std::vector<std::string> warnings = review_filled_gaps(assets, portfolio.weights);
  const ScenarioRisk& risk = *mandate.scenario_risk();
  const bool is_limit = risk.measure == Measure::variance;
  if (is_limit && portfolio.cvar.weight < mandate.limits().max_cvar - kBinding * std::abs(portfolio.cvar.weight))
    return warnings;
  const Reading weights(portfolio.weights);
  const double held = sum_over(assets.rows.comm(),
                               static_cast<double>(weights.size() - std::count(weights.begin(), weights.end(), 0.0)));
  const double tail =
      static_cast<double>(risk.scenarios.count()) * (risk.measure == Measure::semivariance ? 0.5 : 1 - risk.confidence);
  if (held < 2 || tail >= kFewestForEachAsset * held) return warnings;
  warnings.push_back(fmt::format(
      "the tail has only {:.3g} scenarios for {:.0f} assets held, so the weights fit noise, and the real {} is higher; "
      "`validate` in a solve measures that, and more periods{} lessen it",
      tail, held, name_of(is_limit ? Measure::cvar : risk.measure),
      risk.measure == Measure::semivariance ? "" : " or a lower `confidence`"));
  return warnings;
}

std::vector<std::string> review_thin_data(const Assets& assets, ThinData treatment, Portfolio& portfolio) {
  if (assets.periods == 0) return {};
  std::vector<std::string> warnings;
  const auto review = [&](const auto& is_thin, std::string_view which, std::string_view remedy) {
    return review_weight(assets, portfolio.weights, is_thin, which, remedy, warnings);
  };

  portfolio.inactive_weight =
      review([&](PetscInt i) { return assets.inactive[i]; }, "inactive assets, whose prices have stopped or frozen",
             treatment == ThinData::frozen   ? "they stay at their holdings"
             : treatment == ThinData::traded ? "`inactive` skip in a solve buys none of them"
                                             : "their risk is likely understated");
  const PetscInt enough = reliable_history(assets.periods);
  portfolio.short_history_weight =
      review([&](PetscInt i) { return assets.counts[i] < enough; },
             fmt::format("assets with short histories of fewer than {} returns", enough),
             treatment == ThinData::measured ? "their risk is uncertain"
                                             : fmt::format("a least history of {} drops them", enough));
  return warnings;
}

std::vector<std::string> review_frozen(const Assets& assets, const Bounds& bounds, const Mandate& mandate) {
  const CheckedLimits& checked = mandate.limits();
  const std::string frozen = assets.names.some(checked.frozen);
  if (frozen.empty()) return {};
  std::vector<std::string> warnings{
      fmt::format("`inactive` skip neither buys nor sells the assets whose prices have stopped or frozen: {}; "
                  "`inactive` warn trades them",
                  frozen)};

  const std::vector<double> lower = Bounds::each(assets.rows, bounds.lower, bounds.min_weight, "lower");
  const std::vector<double> upper = Bounds::each(assets.rows, bounds.upper, bounds.max_weight, "upper");
  std::vector<std::string> breaches;
  for (PetscInt i = 0; i < assets.rows.count(); ++i) {
    if (!checked.frozen[i]) continue;
    const std::string broken = bounds_broken(mandate.returns().holdings[i], lower[i], upper[i], bounds);
    if (!broken.empty())
      breaches.push_back(fmt::format("{} stays at {:g}, {}", assets.names.quoted(i), checked.lower[i], broken));
  }
  if (const std::string list = assets.names.list(std::move(breaches), "; "); !list.empty())
    warnings.push_back("inactive assets cannot be traded, so they break their limits: " + list);
  return warnings;
}

}  // namespace cosaddle
