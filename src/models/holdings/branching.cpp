#include "models/holdings/branching.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "models/holdings/envelope.hpp"
#include "models/holdings/lagrangian.hpp"
#include "models/holdings/ranking.hpp"
#include "models/holdings/tabu_search.hpp"

namespace cosaddle::holdings {
namespace {

/// An undecided asset's pieces in two sets, for a weight that a relaxation has given it.
struct Split {
  Mask nearer;
  Mask farther;
  double doubt = 0;     // The share of the way to the farther set, or of a holding, that the weight has come.
  double distance = 0;  // From the nearer end of the chord that it lies on, if any.
  bool in_gap = false;  // Or between selling and buying.
};

// At the boundary that is nearest to the weight, of those between pieces that it mixes. Dropping a holding is not one.
std::optional<Split> split_of_mixture(const Pieces& pieces, Mask mask, Piece mixed, double weight) {
  std::optional<Split> split;
  double nearest = kNoLimit;
  for (int k = 0, before = -1; k < pieces.count; ++k) {
    if (!has(mask, k) || has(pieces.zero, k)) continue;
    const Piece boundary{before >= 0 ? pieces.all[before].high : kNoLimit, pieces.all[k].low};
    before = k;
    if (mixed.low >= boundary.high || mixed.high <= boundary.low || boundary.distance_to(weight) >= nearest) continue;
    nearest = boundary.distance_to(weight);
    const Mask below = mask & (mask_of(k) - 1);
    const Mask nearer = weight - mixed.low <= mixed.high - weight ? below : mask & ~below;
    const double distance = std::min(weight - mixed.low, mixed.high - weight);
    split = {nearer, mask & ~nearer, distance / (mixed.high - mixed.low), distance, true};
  }
  return split;
}

Split split_at(const Subproblem& problem, const Region& region, const Trial& relaxed, std::size_t asset) {
  const Pieces& pieces = problem.choices.pieces[asset];
  const Mask mask = region[asset];
  const double weight = relaxed.weights[asset];
  const int nearest = pieces.nearest(weight, mask);
  const auto two_sets = [&](Mask nearer) { return Split{nearer, mask & ~nearer}; };
  if (pieces.all[nearest].distance_to(weight) > 0) {
    Mask below = 0;
    for (int k = 0; k < pieces.count; ++k) below |= has(mask, k) && pieces.all[k].high < weight ? mask_of(k) : 0;
    Split split = two_sets(has(below, nearest) ? below : mask & ~below);
    split.distance = pieces.all[nearest].distance_to(weight);
    split.doubt = split.distance / (split.distance + pieces.hull(split.farther).distance_to(weight));
    split.in_gap = true;
    return split;
  }
  if (!relaxed.mixtures.empty()) {
    if (const auto split = split_of_mixture(pieces, mask, relaxed.mixtures[asset], weight)) return *split;
  }
  if ((mask & pieces.zero) == 0 || weight == 0) return two_sets(mask_of(nearest));
  Split split = two_sets(pieces.zero);
  split.doubt = fraction_held(pieces, mask, problem.separable[asset], relaxed.cardinality_multiplier, weight);
  if (!relaxed.mixtures.empty())
    split.doubt = relaxed.mixtures[asset].low == 0 ? weight / relaxed.mixtures[asset].high : 1;
  split.distance = std::abs(weight) * std::min(1.0, 1 / split.doubt - 1);
  return split;
}

/// The assets that keep a relaxation from being a portfolio, clearest first.
struct Faults {
  std::vector<Ranked> mine;
  double count = 0;  // How many of them must be settled, on all the ranks.
};

Faults find_faults(const Subproblem& problem, const Region& region, const Trial& relaxed) {
  double held = 0;
  for (std::size_t i = 0; i < region.size(); ++i)
    held += relaxed.weights[i] != 0 || (region[i] & problem.choices.pieces[i].zero) == 0 ? 1 : 0;
  const double surplus = std::max(sum_over(problem.comm(), held) - problem.choices.max_holdings, 0.0);
  Faults faults;
  for (std::size_t i = 0; i < region.size(); ++i) {
    if (is_decided(region[i])) continue;
    const Split split = split_at(problem, region, relaxed, i);
    faults.count += split.in_gap ? 1 : 0;
    // Of whole holdings, the smallest goes first.
    const double key = split.doubt < 1 ? split.doubt : 1 + std::abs(relaxed.weights[i]);
    if (split.in_gap || (surplus > 0 && split.doubt > 0)) faults.mine.push_back(ranked(problem.assets(), i, key));
  }
  faults.count = std::max(sum_over(problem.comm(), faults.count), surplus);
  return faults;
}

class Tree {
 public:
  Tree(const Subproblem& problem, double ceiling, Trial& best)
      : problem_(problem), ceiling_(ceiling), best_(best), variances_(problem.covariance.variances()) {}

  // The tree is reviewed after the sure nodes, and whenever their count has doubled.
  double run(const Trial& root, NodeBudget budget) {
    expand({problem_.choices.everything(), nullptr, -kNoLimit}, root);
    grow_to(budget.sure / 2);
    for (std::int64_t nodes = budget.sure; !open_.empty() && !problem_.halted(); nodes *= 2) {
      const double objective_before = best_.objective;
      const double gap_before = cutoff() - bound();
      grow_to(std::min(nodes, budget.most));
      if (nodes == 0 || nodes >= budget.most) break;
      // The bound rises about evenly with each doubling.
      const double gap = cutoff() - bound();
      const double doublings_left = std::log2(static_cast<double>(budget.most) / static_cast<double>(nodes));
      const bool is_proof_in_reach = gap <= (gap_before - gap) * (doublings_left + 1);
      if (!is_proof_in_reach && best_.objective == objective_before) break;
    }
    return bound();
  }

 private:
  void grow_to(std::int64_t nodes) {
    for (; !open_.empty() && nodes_ < nodes && !problem_.halted(); ++nodes_) {
      Node node = std::move(open_.extract(open_.begin()).mapped());
      if (node.bound < cutoff() && problem_.choices.settle_count(node.region)) visit(std::move(node));
    }
  }

  double bound() const {
    double least = std::min(cutoff(), least_at_leaves_);
    for (const auto& [key, node] : open_) least = std::min(least, node.bound);
    return least;
  }

  struct Node {
    Region region;
    std::shared_ptr<const Trial> start;
    double bound;
  };

  // Half the slack, so that what is proved stays within the tolerance after rounding.
  double cutoff() const {
    return best_.objective < ceiling_ ? best_.objective - problem_.slack(best_.objective) / 2 : ceiling_;
  }

  void offer(const Trial& trial) {
    if (trial.is_feasible() && problem_.is_better(trial, best_)) best_ = trial;
  }

  // A dive costs about as much as ten nodes, and a tabu search from its end as much as a node for each asset.
  void look_for_incumbent(const Region& region, const Trial& relaxed) {
    constexpr std::int64_t kNodesForEachDive = 10;
    constexpr std::int64_t kAssetsForEachDive = 4;  // The tabu searches then take about a fifth of the time.
    if (relaxations_ % kNodesForEachDive != 0) return;
    const Trial dived = dive(problem_, region, relaxed);
    offer(dived);
    const std::int64_t dives_apart = 1 + problem_.assets().size() / kAssetsForEachDive;
    if (dived.is_feasible() && relaxations_ / kNodesForEachDive % dives_apart == 0) offer(improve(problem_, dived));
  }

  void visit(Node node) {
    const bool is_leaf = !any_rank(problem_.comm(), !std::all_of(node.region.begin(), node.region.end(), is_decided));
    if (!is_leaf) {
      const Trial relaxed = problem_.relax(node.region, *node.start, 1);
      ++relaxations_;
      if (relaxed.is_feasible()) look_for_incumbent(node.region, relaxed);
      return expand(std::move(node), relaxed);
    }
    const Trial trial = problem_.solve(node.region, *node.start);
    offer(trial);
    if (trial.excess > 0) return;
    least_at_leaves_ =
        std::min(least_at_leaves_,
                 trial.is_feasible() ? std::max(node.bound, trial.objective - std::max(trial.gap, 0.0)) : node.bound);
  }

  void expand(Node node, const Trial& relaxed) {
    if (relaxed.excess > 0) return;
    if (relaxed.objective < cutoff() && problem_.choices.admit(relaxed.weights))
      offer(problem_.solve(problem_.choices.round(relaxed.weights, problem_.choices.everything()), relaxed));
    node.bound = std::max(node.bound, bound_and_prune(problem_, relaxed, cutoff(), node.region));
    if (node.bound >= cutoff()) return;
    node.start = std::make_shared<Trial>(Trial{.weights = relaxed.weights,
                                               .multipliers = relaxed.multipliers,
                                               .objective = relaxed.objective,
                                               .cardinality_multiplier = relaxed.cardinality_multiplier});
    branch(std::move(node), relaxed);
  }

  // On the asset that lies deepest in a chord, or else on the largest that is undecided. Each counts by its variance:
  // the others can hardly stand in for an asset that carries a factor alone, so the bound rises most when that is
  // settled.
  void branch(Node node, const Trial& relaxed) {
    constexpr double kTieBreak = 1e-6;
    const Partition& assets = problem_.assets();
    std::vector<Ranked> undecided;
    for (std::size_t i = 0; i < node.region.size(); ++i) {
      if (is_decided(node.region[i])) continue;
      if (problem_.choices.pieces[i].hull(node.region[i]).distance_to(relaxed.weights[i]) > 0) {
        undecided.push_back(ranked(assets, i, 1));  // Pruning has moved it.
        continue;
      }
      const double depth =
          split_at(problem_, node.region, relaxed, i).distance + kTieBreak * std::abs(relaxed.weights[i]);
      undecided.push_back(ranked(assets, i, -depth * std::max(variances_[i], kTieBreak * problem_.mean_variance)));
    }
    const std::vector<Ranked> chosen = least_of_all(assets, std::move(undecided), 1);
    if (chosen.empty() || chosen[0].key > 0) return push(std::move(node));
    Node other = node;
    for (const std::size_t i : mine_among(assets, chosen)) {
      const Split split = split_at(problem_, node.region, relaxed, i);
      other.region[i] = split.farther;
      node.region[i] = split.nearer;
    }
    push(std::move(other));
    push(std::move(node));
  }

  // The lowest bound comes first, and of equals the latest. Until a portfolio is known, that is always the latest.
  void push(Node node) {
    const double key = best_.is_feasible() ? coarsened(node.bound) : -kNoLimit;
    open_.emplace(std::pair(key, --order_), std::move(node));
  }

  const Subproblem& problem_;
  double ceiling_;
  Trial& best_;
  std::vector<double> variances_;
  std::map<std::pair<double, std::int64_t>, Node> open_;
  std::int64_t order_ = 0;
  std::int64_t nodes_ = 0;
  std::int64_t relaxations_ = 0;
  double least_at_leaves_ = kNoLimit;
};

}  // namespace

Trial round_at_once(const Subproblem& problem, const Region& region, const Trial& relaxed) {
  Region nearer = region;
  for (std::size_t i = 0; i < region.size(); ++i) {
    if (is_decided(region[i])) continue;
    const Mask droppable = problem.choices.limits_count() ? region[i] & problem.choices.pieces[i].zero : 0;
    if (const Split split = split_at(problem, region, relaxed, i); split.in_gap) nearer[i] = split.nearer | droppable;
  }
  return problem.solve(problem.choices.round(relaxed.weights, nearer), relaxed);
}

// A batch that leaves no way to meet the rows is halved, and a single choice that does is made the other way.
Trial dive(const Subproblem& problem, Region region, Trial relaxed) {
  constexpr double kFirstShare = 0.25;  // Of the faults. Smaller batches end no better, once the search has polished.
  constexpr int kMostSteps = 100;       // By then the share has grown to all of them.
  const Partition& assets = problem.assets();
  const auto settle = [&](std::span<const Ranked> batch, Mask Split::*side) {
    Region narrower = region;
    for (const std::size_t i : mine_among(assets, batch)) narrower[i] = split_at(problem, region, relaxed, i).*side;
    if (!problem.choices.settle_count(narrower)) return false;
    Trial next = problem.relax(narrower, relaxed, 1);
    if (!next.is_feasible()) return false;
    region = std::move(narrower);
    relaxed = std::move(next);
    return true;
  };
  bool settled = relaxed.is_feasible();
  for (int step = 0; settled && step < kMostSteps && !problem.must_hurry(); ++step) {
    Faults faults = find_faults(problem, region, relaxed);
    const double share = kFirstShare + (1 - kFirstShare) * step / kMostSteps;
    std::vector<Ranked> batch =
        least_of_all(assets, std::move(faults.mine), static_cast<std::size_t>(std::ceil(share * faults.count)));
    if (batch.empty()) break;
    settled = settle(batch, &Split::nearer);
    while (!settled && batch.size() > 1 && !problem.must_hurry()) {
      batch.resize(batch.size() / 2);
      settled = settle(batch, &Split::nearer);
    }
    settled = settled || settle(batch, &Split::farther);
  }
  return problem.solve(problem.choices.round(relaxed.weights, region), relaxed);
}

double branch_and_bound(const Subproblem& problem, const Trial& relaxed, double ceiling, NodeBudget budget,
                        Trial& best) {
  return Tree(problem, ceiling, best).run(relaxed, budget);
}

}  // namespace cosaddle::holdings
