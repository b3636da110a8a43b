#include "models/holdings/search.hpp"

#include <algorithm>
#include <cmath>

#include "models/holdings/branching.hpp"
#include "models/holdings/lagrangian.hpp"
#include "models/holdings/tabu_search.hpp"
#include "parallel/collective.hpp"
#include "parallel/profile.hpp"

namespace cosaddle::holdings {
namespace {

Finding search_from(const Subproblem& problem, const Trial& relaxed, Trial best,
                    const std::vector<std::vector<double>>& guesses, Effort effort, double ceiling) {
  const Region everything = problem.choices.everything();
  for (const std::vector<double>& guess : guesses) {
    Trial rounded = problem.solve(problem.choices.round(guess, everything), problem.start_at(guess));
    if (problem.is_better(rounded, best)) best = std::move(rounded);
  }
  const double first_bound = branch_and_bound(problem, relaxed, ceiling, {}, best);
  const bool is_proved = best.is_feasible() && first_bound >= best.objective - problem.slack(best.objective);
  if (!is_proved) best = improve(problem, std::move(best));

  const NodeBudget nodes = node_budget(problem, relaxed, best, first_bound, effort);
  const double objective_before = best.objective;
  const double bound = branch_and_bound(problem, relaxed, ceiling, nodes, best);
  if (best.objective < objective_before && bound < best.objective - problem.slack(best.objective))
    best = improve(problem, std::move(best));
  return {std::move(best), bound};
}

// The envelopes leave only a few assets between selling and buying, so one rounding is usually within the allowance.
// With many assets, what follows is kept short: nearly all the rest of a gap is in the bound, and not in the portfolio.
Finding search_with_taxes(Subproblem problem, const Trial& relaxed, const std::vector<std::vector<double>>& guesses,
                          Effort effort, double ceiling) {
  constexpr std::int64_t kNodes = 20;       // The first few gain the most.
  constexpr int kPatienceForSides = 2;      // Steps of the tabu search, if there are only sides to choose,
  constexpr int kPatienceForHoldings = 20;  // and under cardinality limits.
  problem.aim.allowance = problem.tax_prices(relaxed).on_return * return_allowance(problem);
  Region everything = problem.choices.everything();
  Finding found{round_at_once(problem, everything, relaxed), bound_and_prune(problem, relaxed, kNoLimit, everything)};
  auto& [best, bound] = found;
  const auto is_open = [&] {
    return !found.best.is_feasible() ||
           found.bound < std::min(ceiling, found.best.objective - problem.slack(found.best.objective));
  };
  if (!is_open()) return found;
  if (Trial dived = dive(problem, everything, relaxed); problem.is_better(dived, best)) best = std::move(dived);
  if (!is_open()) return found;
  if (problem.assets().size() <= kProvable || !best.is_feasible() || problem.control.options().max_nodes) {
    Finding further = search_from(problem, relaxed, std::move(best), guesses, effort, ceiling);
    return {std::move(further.best), std::max(bound, further.bound)};
  }
  bound = std::max(bound, branch_and_bound(problem, relaxed, ceiling, {kNodes, kNodes}, best));
  const bool has_only_sides = !problem.choices.has_cardinality_limits;
  if (is_open()) best = improve(problem, std::move(best), has_only_sides ? kPatienceForSides : kPatienceForHoldings);
  return found;
}

}  // namespace

double return_allowance(const Subproblem& problem) {
  constexpr double kTolerances = 10;  // By default a tenth of a basis point: ten in a million of money.
  const bool applies = problem.is_taxed() && problem.assets().size() > kProvable;
  return applies ? kTolerances * problem.tolerance() / problem.mandate.returns().horizon : 0;
}

Finding search(const Subproblem& problem, const std::vector<std::vector<double>>& guesses, Effort effort,
               double ceiling) {
  constexpr int kMultipliersAtRoot = 10;  // Four or five usually settle it.
  const Event event("HoldingsSearch");
  const Region everything = problem.choices.everything();
  const Trial relaxed = problem.relax(everything, problem.start_at(guesses.front()), kMultipliersAtRoot);
  if (relaxed.excess > 0) return {relaxed, kNoLimit};
  Finding found = problem.is_taxed()
                      ? search_with_taxes(problem, relaxed, guesses, effort, ceiling)
                      : search_from(problem, relaxed, dive(problem, everything, relaxed), guesses, effort, ceiling);
  if (!problem.is_learned) found.bound = -kNoLimit;
  return found;
}

}  // namespace cosaddle::holdings
