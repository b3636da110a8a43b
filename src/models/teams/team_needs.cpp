#include "models/teams/team_needs.hpp"

#include <algorithm>
#include <cmath>

#include "models/risk/risk_model.hpp"
#include "models/teams/team_copy.hpp"

namespace cosaddle {
namespace {

constexpr double kSolveBytes = 2000;  // For each asset: the programme, its segments and the solver's vectors.

int ranks_for(double work, double least_share) { return static_cast<int>(std::clamp(work / least_share, 1.0, 1e6)); }

TeamNeeds needs_of_model(const Covariance& covariance) {
  constexpr double kBytesForEachEntry = 48;  // While S is assembled.
  constexpr double kLeastEntries = 5e4;      // A rank's share of a product with Σ then outlasts the messages for it.
  const double n = covariance.rows.size();
  const double stored = covariance.theta ? static_cast<double>(covariance.theta->off_diagonal_nonzeros()) : 0;
  const double entries =
      sum_over(covariance.rows.comm(), stored) + n * static_cast<double>(covariance.loadings.columns());
  return {.bytes = kBytesForEachEntry * entries + kSolveBytes * n,
          .useful_ranks = ranks_for(entries + 20 * n, kLeastEntries)};
}

TeamNeeds with_scenarios(TeamNeeds needs, double returns) {
  constexpr double kBytesForEachReturn = 24;  // The team's copy, one with the gaps filled, and the band.
  constexpr double kLeastReturns = 1e6;       // A rank's share of a round then outlasts the messages for it.
  needs.bytes += kBytesForEachReturn * returns;
  needs.useful_ranks = std::max(needs.useful_ranks, ranks_for(returns, kLeastReturns));
  return needs;
}

}  // namespace

TeamNeeds needs_to_learn(double assets, double periods, bool is_dense, const CovarianceOptions& options) {
  constexpr double kBytesForEachReturn = 48;  // The working copies, and those of the rivals.
  constexpr double kBytesForEachPair = 100;   // Dense storage with full projections.
  constexpr double kSparseBytes = 30000;      // For each asset: some 500 entries, and the floor's eigenvectors.
  constexpr double kLeastWork = 7e7;          // Of n² (n + p), for a rank to gain more than its messages cost.
  constexpr double kFewestRows = 64;          // For a rank's products to run at full speed.
  const double dense = kBytesForEachPair * assets * assets;
  const double matrix = is_dense ? dense : std::min(dense, kSparseBytes * assets + options.factorisation_bytes);
  return {.bytes = kBytesForEachReturn * assets * periods + matrix + kSolveBytes * assets,
          .useful_ranks =
              std::min(ranks_for(assets * assets * (assets + periods), kLeastWork), ranks_for(assets, kFewestRows))};
}

TeamNeeds needs_to_solve(const Market& market, const Problem& problem, std::optional<PetscInt> window) {
  const double n = rows_of(market).size();
  if (const RiskModel model = fixed_model_of(market, problem.risk.covariance)) {
    const std::optional<Scenarios>& scenarios = model.parts().scenarios;
    return with_scenarios(needs_of_model(*model.parts().covariance),
                          scenarios ? n * static_cast<double>(scenarios->count()) : 0);
  }
  PetscInt columns = 0;
  check(MatGetSize(market.returns != nullptr ? market.returns : market.covariance, nullptr, &columns));
  // Pairwise covariances are dense only with gaps, which are not worth looking for here.
  const bool is_dense = market.returns == nullptr || problem.risk.covariance.gaps == Gaps::pairwise ||
                        problem.risk.covariance.storage == Storage::dense || problem.solver.method != Algorithm::fast;
  TeamNeeds needs = problem.risk.measure == Measure::variance
                        ? needs_to_learn(n, window.value_or(columns), is_dense, problem.risk.covariance)
                        : TeamNeeds{.bytes = kSolveBytes * n, .useful_ranks = 1};
  if (problem.uses_scenarios()) needs = with_scenarios(needs, n * window.value_or(columns));
  needs.bytes += sizeof(double) * n * columns * (market.prices != nullptr ? 2 : 1);
  constexpr double kBytesForEachLoading = 32;  // The team's copy, a window's, and the nonzeros with their places.
  const NamedFactors& named = market.named_factors;
  needs.bytes += kBytesForEachLoading * n * static_cast<double>(named.tables.size() * named.columns.size());
  return needs;
}

}  // namespace cosaddle
