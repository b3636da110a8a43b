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

}  // namespace

std::vector<std::string> review_thin_data(const Assets& assets, ThinData treatment, Portfolio& portfolio) {
  constexpr double kMaterial = 5e-4;  // Less would print as 0.0%.
  if (assets.periods == 0) return {};
  const Reading weights(portfolio.weights);
  std::vector<std::string> warnings;
  const auto review = [&](const auto& is_thin, std::string_view which, std::string_view remedy) {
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
