#include "models/holdings/node_budget.hpp"

#include <algorithm>
#include <cmath>

#include "parallel/collective.hpp"

namespace cosaddle::holdings {
namespace {

// A node's cost grows with the assets, and with the weights that its relaxation holds.
double usual_nodes(const Subproblem& problem, const Trial& relaxed) {
  constexpr double kWork = 400000;  // Nodes times assets: a second or two,
  constexpr double kFewHeld = 20;   // if the relaxation holds no more than these.
  const auto is_held = [](double weight) { return std::abs(weight) > qp::kFeasibilityTolerance; };
  const double held = sum_over(problem.comm(), static_cast<double>(std::ranges::count_if(relaxed.weights, is_held)));
  return kWork / problem.assets().size() / std::max(held / kFewHeld, 1.0);
}

// A wide gap with only the holdings to choose is a weak bound, and the tree does little for many assets. Least trades
// leave few portfolios, which the tabu search may miss and the tree finds.
double share_worth_trying(const Subproblem& problem, const Trial& best, double bound) {
  constexpr double kClose = 0.1;     // Of the objective.
  constexpr double kFewAssets = 40;  // Up to these, even a weak bound cuts the tree down.
  const bool is_weak = best.is_feasible() && best.objective - bound > kClose * std::abs(best.objective) &&
                       problem.mandate.cardinality().min_trade == 0;
  return is_weak ? std::min(1.0, std::pow(kFewAssets / problem.assets().size(), 2)) : 1;
}

}  // namespace

NodeBudget node_budget(const Subproblem& problem, const Trial& relaxed, const Trial& best, double bound,
                       Effort effort) {
  constexpr double kExtension = 4;        // Of the usual nodes, for a tree that gains.
  constexpr double kLongestProof = 4e5;   // About a minute,
  constexpr double kAlwaysProvable = 20;  // which is enough for so many assets. It falls with their fourth power.
  // Without a portfolio, even a quick search owes an answer to whether there is one.
  if (effort == Effort::quick && best.is_feasible()) return {};
  if (const std::optional<std::int64_t> asked = problem.control.options().max_nodes) return {*asked, *asked};
  const double usual = usual_nodes(problem, relaxed);
  const double for_proof = kLongestProof * std::min(1.0, std::pow(kAlwaysProvable / problem.assets().size(), 4));
  const double most = effort == Effort::repeated ? usual : std::max(kExtension * usual, for_proof);
  constexpr double kNearlyProved = 0.03;  // Of the objective, as a gap. The tree's end then often comes at once.
  const bool is_hopeful = !best.is_feasible() || best.objective - bound <= kNearlyProved * std::abs(best.objective);
  const double sure = is_hopeful ? most : usual * share_worth_trying(problem, best, bound);
  return {static_cast<std::int64_t>(sure), static_cast<std::int64_t>(most)};
}

}  // namespace cosaddle::holdings
