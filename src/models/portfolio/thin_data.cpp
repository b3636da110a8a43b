#include "models/portfolio/thin_data.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "models/covariance/recency.hpp"
#include "parallel/collective.hpp"

namespace cosaddle {

std::vector<std::string> review_thin_data(const Sample& sample, bool frozen, Portfolio& portfolio) {
  constexpr double kMaterial = 5e-4;  // Less would print as 0.0%.
  if (sample.periods() == 0) return {};
  const Reading weights(portfolio.weights);
  std::vector<std::string> warnings;
  const auto review = [&](const auto& is_thin, std::string_view which, std::string_view remedy) {
    std::vector<PetscInt> held;
    double total = 0;
    for (PetscInt i = 0; i < sample.rows().count(); ++i) {
      if (weights[i] == 0 || !is_thin(i)) continue;
      held.push_back(i);
      total += std::abs(weights[i]);
    }
    total = sum_over(sample.rows().comm(), total);
    if (total < kMaterial) return total;
    std::stable_sort(held.begin(), held.end(),
                     [&](PetscInt a, PetscInt b) { return std::abs(weights[a]) > std::abs(weights[b]); });
    warnings.push_back(
        fmt::format("{:.1f}% of the portfolio is in {}: {}; {}", 100 * total, which, sample.name_some(held), remedy));
    return total;
  };

  const std::vector<bool> inactive = find_inactive(ReadingRows(sample.table()));
  portfolio.inactive_weight =
      review([&](PetscInt i) { return inactive[i]; }, "inactive assets, whose prices have stopped or frozen",
             frozen ? "they stay at their holdings" : "--inactive skip in `solve` buys none of them");
  const PetscInt enough = reliable_history(sample.periods());
  portfolio.short_history_weight = review([&](PetscInt i) { return sample.counts()[i] < enough; },
                                          fmt::format("assets with short histories of fewer than {} returns", enough),
                                          fmt::format("--min-history {} drops them", enough));
  return warnings;
}

}  // namespace cosaddle
