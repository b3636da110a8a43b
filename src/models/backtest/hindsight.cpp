#include "models/backtest/hindsight.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cosaddle/parallel/error.hpp>

#include "models/problem/terms/bands.hpp"
#include "models/problem/terms/exposures.hpp"

namespace cosaddle {
namespace {

// A value that all assets share cannot tell the winners.
bool varies(Vec values) {
  double least = 0;
  double most = 0;
  check(VecMin(values, nullptr, &least));
  check(VecMax(values, nullptr, &most));
  return least < most;
}

}  // namespace

std::vector<std::string> hindsight_warnings(const Problem& problem, const BacktestOptions& walk) {
  std::vector<std::string> warnings;
  if (walk.benchmarks == nullptr && problem.risk.benchmark != nullptr && varies(problem.risk.benchmark)) {
    warnings.emplace_back(
        "the benchmark has the same weights at every rebalance; if they are today's, they look ahead, since past "
        "winners weigh the most, and its return is not the one that the index earned; give it by date");
  }
  std::vector<std::string> attributes;
  const std::vector<Exposure>& exposures = problem.term<Exposures>().exposures;
  for (std::size_t k = 0; k < exposures.size(); ++k) {
    const Exposure& exposure = exposures[k];
    if (!walk.exposures.empty() && walk.exposures[k] != nullptr) continue;
    const bool has_a_band = std::ranges::count(problem.term<Bands>().bands, exposure.name, &Band::name) > 0;
    if ((exposure.min > -kNoLimit || exposure.max < kNoLimit || has_a_band) && varies(exposure.values))
      attributes.push_back(fmt::format("\"{}\"", exposure.name));
  }
  if (!attributes.empty()) {
    warnings.push_back(
        fmt::format("the exposures to {} are the same at every rebalance; if they are today's, their limits look "
                    "ahead, so give them by date",
                    fmt::join(attributes, ", ")));
  }
  return warnings;
}

}  // namespace cosaddle
