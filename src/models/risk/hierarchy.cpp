#include "models/risk/hierarchy.hpp"

#include <algorithm>
#include <cmath>
#include <queue>

#include "models/risk/disjoint_sets.hpp"
#include "models/risk/spanning_tree.hpp"
#include "parallel/exchange.hpp"

namespace cosaddle {
namespace {

using Merge = Hierarchy::Merge;

// SciPy grows the tree by Prim's method from the first asset, and pairs each new asset with the one before it. The
// clusters are the same with any pairing, but the order among equal distances is not.
std::vector<Merge> in_prims_order(const std::vector<Edge>& tree, std::size_t count, PetscInt first) {
  using Reach = std::pair<double, PetscInt>;
  std::vector<std::vector<Reach>> neighbours(count);
  for (const auto& [from, to, correlation] : tree) {
    const double distance = std::sqrt(std::clamp((1 - correlation) / 2, 0.0, 1.0));
    neighbours[from].emplace_back(distance, to);
    neighbours[to].emplace_back(distance, from);
  }
  std::priority_queue<Reach, std::vector<Reach>, std::greater<>> nearest;
  std::vector<bool> is_reached(count);
  std::vector<Merge> merges;
  for (PetscInt last = first; merges.size() < tree.size(); nearest.pop()) {
    is_reached[last] = true;
    for (const Reach& next : neighbours[last]) {
      if (!is_reached[next.second]) nearest.push(next);
    }
    merges.push_back({last, nearest.top().second, nearest.top().first});
    last = nearest.top().second;
  }
  return merges;
}

// From pairs of assets to pairs of clusters, the nearest first.
void number_clusters(std::vector<Merge>& merges, std::size_t count) {
  std::stable_sort(merges.begin(), merges.end(),
                   [](const Merge& a, const Merge& b) { return a.distance < b.distance; });
  DisjointSets clusters(count + merges.size());
  for (std::size_t k = 0; k < merges.size(); ++k) {
    const auto a = static_cast<std::int64_t>(clusters.find(merges[k].left));
    const auto b = static_cast<std::int64_t>(clusters.find(merges[k].right));
    merges[k] = {std::min(a, b), std::max(a, b), merges[k].distance};
    for (const std::int64_t part : {a, b}) clusters.join(part, count + k);
  }
}

// A chain can be as deep as it is long, so this keeps its own stack.
std::vector<PetscInt> leaves_of(const std::vector<Merge>& merges, std::int64_t count, PetscInt first) {
  std::vector<PetscInt> leaves;
  std::vector<std::int64_t> waiting{merges.empty() ? first : count + std::ssize(merges) - 1};
  while (!waiting.empty()) {
    const std::int64_t cluster = waiting.back();
    waiting.pop_back();
    if (cluster < count) {
      leaves.push_back(static_cast<PetscInt>(cluster));
    } else {
      waiting.insert(waiting.end(), {merges[cluster - count].right, merges[cluster - count].left});
    }
  }
  return leaves;
}

/// With uᵢ = 1/σᵢ², a run of leaves has the variance  (‖Σ uᵢ Lᵢ‖² + Σ uᵢ Sᵢⱼ uⱼ) / (Σ uᵢ)².  Those sums add up from its
/// halves, but for the pairs of S that it parts. A run goes by the place at which it is cut.
class Bisection {
 public:
  Bisection(const Covariance& covariance, const Hierarchy& hierarchy)
      : hierarchy_(hierarchy),
        places_(covariance.rows.size(), -1),
        loadings_(covariance.loadings.columns(), covariance.rows.size()),
        specific_(2 * hierarchy.leaves.size()),
        left_shares_(hierarchy.leaves.size()) {
    for (std::ptrdiff_t k = 0; k < count(); ++k) places_[hierarchy.leaves[k]] = k;
    const Dense mine = transposed(covariance.loadings);
    gather_rows(covariance.rows, mine.entries().data(), mine.rows(), loadings_.entries().data());
    add_specific_pairs(covariance);
    add_up(0, count());
  }

  double weight_of(PetscInt asset) const {
    const std::ptrdiff_t place = places_[asset];
    double weight = place < 0 ? 0 : 1;
    for (std::ptrdiff_t first = 0, end = count(); place >= 0 && end - first > 1;) {
      const std::ptrdiff_t cut = cut_of(first, end);
      weight *= place < cut ? left_shares_[cut] : 1 - left_shares_[cut];
      (place < cut ? end : first) = cut;
    }
    return weight;
  }

 private:
  struct Sums {
    double mass = 0;
    double specific = 0;
    std::vector<double> exposures;

    double variance() const { return std::max(specific + dot(exposures, exposures), 0.0) / (mass * mass); }
  };

  std::ptrdiff_t count() const { return std::ssize(hierarchy_.leaves); }
  static std::ptrdiff_t cut_of(std::ptrdiff_t first, std::ptrdiff_t end) { return first + (end - first) / 2; }
  double inverse_variance(PetscInt asset) const {
    return 1 / (hierarchy_.volatilities[asset] * hierarchy_.volatilities[asset]);
  }

  // The cut that parts two places. A place and itself come after all the cuts.
  std::ptrdiff_t slot_of(std::ptrdiff_t a, std::ptrdiff_t b) const {
    if (a == b) return count() + a;
    for (std::ptrdiff_t first = 0, end = count();;) {
      const std::ptrdiff_t cut = cut_of(first, end);
      if ((a < cut) != (b < cut)) return cut;
      (a < cut ? end : first) = cut;
    }
  }

  void add_specific_pairs(const Covariance& covariance) {
    const CovarianceRows rows(covariance, Part::specific);
    RowEntries entries;
    for (PetscInt own = 0; own < covariance.rows.count(); ++own) {
      const PetscInt i = covariance.rows.first() + own;
      if (places_[i] < 0) continue;
      rows.specific_row(own, entries);
      for (const auto& [j, value] : entries) {
        if (places_[j] >= 0)
          specific_[slot_of(places_[i], places_[j])] += inverse_variance(i) * value * inverse_variance(j);
      }
    }
    sum_all(covariance.rows.comm(), specific_);
  }

  Sums add_up(std::ptrdiff_t first, std::ptrdiff_t end) {
    if (end - first == 1) {
      const PetscInt asset = hierarchy_.leaves[first];
      const auto loadings = loadings_.view().column(asset);
      Sums leaf{inverse_variance(asset), specific_[count() + first], {loadings.begin(), loadings.end()}};
      for (double& exposure : leaf.exposures) exposure *= leaf.mass;
      return leaf;
    }
    const std::ptrdiff_t cut = cut_of(first, end);
    Sums left = add_up(first, cut);
    const Sums right = add_up(cut, end);
    const double total = left.variance() + right.variance();
    left_shares_[cut] = total > 0 ? right.variance() / total : 0.5;
    left.mass += right.mass;
    left.specific += right.specific + specific_[cut];
    for (std::size_t k = 0; k < left.exposures.size(); ++k) left.exposures[k] += right.exposures[k];
    return left;
  }

  const Hierarchy& hierarchy_;
  std::vector<std::ptrdiff_t> places_;  // Of each asset among the leaves, or −1.
  Dense loadings_;                      // Transposed.
  std::vector<double> specific_;        // By slot.
  std::vector<double> left_shares_;     // By cut.
};

}  // namespace

std::vector<double> volatilities_of(const Covariance& covariance) {
  constexpr double kNoRisk = 1e-16;  // Of the largest variance: its last digit.
  std::vector<double> result = covariance.variances();
  const double largest = max_over(covariance.rows.comm(), result.empty() ? 0 : *std::ranges::max_element(result));
  for (double& entry : result) entry = entry > kNoRisk * largest ? std::sqrt(entry) : 0;
  return result;
}

std::optional<Hierarchy> single_linkage(const Covariance& covariance, const std::function<bool()>& give_up) {
  Hierarchy hierarchy{std::vector<double>(covariance.rows.size())};
  std::vector<double>& all = hierarchy.volatilities;
  gather_rows(covariance.rows, volatilities_of(covariance).data(), 1, all.data());
  const auto first =
      static_cast<PetscInt>(std::ranges::find_if(all, [](double sigma) { return sigma > 0; }) - all.begin());
  if (first == covariance.rows.size()) return hierarchy;
  const std::optional<std::vector<Edge>> tree = spanning_tree(covariance, all, give_up);
  if (!tree) return std::nullopt;
  hierarchy.merges = in_prims_order(*tree, all.size(), first);
  number_clusters(hierarchy.merges, all.size());
  hierarchy.leaves = leaves_of(hierarchy.merges, std::ssize(all), first);
  return hierarchy;
}

std::vector<double> bisect(const Covariance& covariance, const Hierarchy& hierarchy) {
  std::vector<double> weights(covariance.rows.count());
  if (hierarchy.leaves.empty()) return weights;
  const Bisection bisection(covariance, hierarchy);
  for (PetscInt i = 0; i < covariance.rows.count(); ++i) weights[i] = bisection.weight_of(covariance.rows.first() + i);
  return weights;
}

}  // namespace cosaddle
