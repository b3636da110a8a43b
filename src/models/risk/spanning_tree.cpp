// Borůvka's method: in each round every component but the largest joins the asset that it correlates with most.
//
// Outside the entries of S, ρᵢⱼ = ℓᵢ · ℓⱼ, where ℓ is an asset's loadings over its volatility. That is at most ‖ℓᵢ‖
// ‖ℓⱼ‖, so an asset goes through the others from the longest ℓ on, and stops where they cannot beat its component's
// best.
#include "models/risk/spanning_tree.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "models/risk/disjoint_sets.hpp"
#include "parallel/exchange.hpp"
#include "parallel/memory.hpp"
#include "parallel/profile.hpp"

namespace cosaddle {
namespace {

constexpr double kNone = -2;  // Below any correlation.

class TreeSearch {
 public:
  TreeSearch(const Covariance& covariance, std::span<const double> volatilities)
      : rows_(covariance.rows), place_(volatilities.size()), component_(volatilities.size()) {
    sort_by_length(covariance, volatilities);
    read_specific_pairs(covariance, volatilities);
  }

  std::optional<std::vector<Edge>> run(const std::function<bool()>& give_up) {
    constexpr std::size_t kBatch = 64;  // Assets that search together: enough for dgemm's full speed.
    std::vector<Edge> tree;
    DisjointSets sets(component_.size());
    while (tree.size() + 1 < order_.size()) {
      std::vector<PetscInt> searching = begin_round(sets);
      for (std::size_t first = 0; first < searching.size() && !give_up(); first += kBatch)
        search({searching.begin() + first, searching.begin() + std::min(first + kBatch, searching.size())});
      if (any_rank(rows_.comm(), give_up())) return std::nullopt;
      for (const Edge& edge : best_of_all_ranks()) {
        const bool is_new = sets.join(edge.from, edge.to);
        if (is_new) tree.push_back(edge);
      }
    }
    return tree;
  }

 private:
  void sort_by_length(const Covariance& covariance, std::span<const double> volatilities) {
    const std::ptrdiff_t factors = covariance.loadings.columns();
    require_memory(rows_.comm(), 16.0 * static_cast<double>(factors) * rows_.size(),
                   "all the loadings, for `hierarchical`", "Use fewer `factors`.");
    const Dense mine = transposed(covariance.loadings);
    Dense all(factors, rows_.size());
    gather_rows(rows_, mine.entries().data(), factors, all.entries().data());
    std::vector<double> lengths(rows_.size());
    for (PetscInt i = 0; i < rows_.size(); ++i) {
      if (volatilities[i] == 0) continue;
      order_.push_back(i);
      for (double& entry : all.view().column(i)) {
        entry /= volatilities[i];
        lengths[i] += entry * entry;
      }
    }
    std::stable_sort(order_.begin(), order_.end(), [&](PetscInt a, PetscInt b) { return lengths[a] > lengths[b]; });
    scaled_ = Dense(factors, std::ssize(order_));
    for (std::ptrdiff_t k = 0; k < std::ssize(order_); ++k) {
      place_[order_[k]] = k;
      lengths_.push_back(std::sqrt(lengths[order_[k]]));
      copy(all.view().column_range(order_[k], 1), scaled_.view().column_range(k, 1));
    }
  }

  void read_specific_pairs(const Covariance& covariance, std::span<const double> volatilities) {
    const CovarianceRows specific(covariance, Part::specific);
    pairs_.resize(rows_.count());
    for (PetscInt own = 0; own < rows_.count(); ++own) {
      const PetscInt i = rows_.first() + own;
      if (volatilities[i] == 0) continue;
      RowEntries& row = pairs_[own];
      specific.specific_row(own, row);
      std::erase_if(row, [&](const auto& entry) { return volatilities[entry.first] == 0; });
      std::sort(row.begin(), row.end());
      for (auto& [j, value] : row)
        value = value / (volatilities[i] * volatilities[j]) + dot(loadings_of(i), loadings_of(j));
    }
  }

  std::span<const double> loadings_of(PetscInt asset) const { return scaled_.view().column(place_[asset]); }

  bool is_specific_pair(PetscInt own_asset, PetscInt other) const {
    const RowEntries& row = pairs_[own_asset - rows_.first()];
    const auto found =
        std::lower_bound(row.begin(), row.end(), other, [](const auto& entry, PetscInt j) { return entry.first < j; });
    return found != row.end() && found->first == other;
  }

  // Takes each component's best among the pairs of S. Returns this rank's assets that are to search further.
  std::vector<PetscInt> begin_round(DisjointSets& sets) {
    std::vector<PetscInt> sizes(component_.size());
    for (const PetscInt i : order_) {
      component_[i] = static_cast<PetscInt>(sets.find(i));
      ++sizes[component_[i]];
    }
    const auto largest = std::ranges::max_element(sizes) - sizes.begin();
    best_.assign(component_.size(), {.correlation = kNone});
    std::vector<PetscInt> searching;
    for (const PetscInt i : order_) {
      if (!rows_.owns(i) || component_[i] == largest) continue;
      searching.push_back(i);
      Edge& best = best_[component_[i]];
      for (const auto& [j, correlation] : pairs_[i - rows_.first()]) {
        if (correlation > best.correlation && component_[j] != component_[i]) best = {i, j, correlation};
      }
    }
    return searching;
  }

  void search(std::vector<PetscInt> assets) {
    constexpr std::ptrdiff_t kTile = 256;  // Candidates at a time. Most searches end within a few of these.
    Dense own;
    Dense products(kTile, std::ssize(assets));
    for (std::ptrdiff_t first = 0; first < std::ssize(order_); first += kTile) {
      std::erase_if(assets, [&](PetscInt i) {
        return lengths_[place_[i]] * lengths_[first] <= best_[component_[i]].correlation;
      });
      if (assets.empty()) return;
      if (own.columns() != std::ssize(assets)) {
        own = Dense(scaled_.rows(), std::ssize(assets));
        for (std::ptrdiff_t k = 0; k < own.columns(); ++k)
          std::ranges::copy(loadings_of(assets[k]), own.view().column(k).begin());
      }
      const std::ptrdiff_t count = std::min(kTile, std::ssize(order_) - first);
      const View tile = products.view().row_range(0, count).column_range(0, own.columns());
      multiply(Form::at_b, 1, scaled_.view().column_range(first, count), own, 0, tile);
      for (std::ptrdiff_t k = 0; k < tile.columns; ++k) take_best(assets[k], first, tile.column(k));
    }
  }

  void take_best(PetscInt i, std::ptrdiff_t first, std::span<const double> correlations) {
    Edge& best = best_[component_[i]];
    double highest = kNone;
#pragma omp simd reduction(max : highest)
    for (std::size_t k = 0; k < correlations.size(); ++k)
      highest = correlations[k] > highest ? correlations[k] : highest;
    for (std::size_t k = 0; highest > best.correlation && k < correlations.size(); ++k) {
      const PetscInt j = order_[first + k];
      if (correlations[k] > best.correlation && component_[j] != component_[i] && !is_specific_pair(i, j))
        best = {i, j, correlations[k]};
    }
  }

  // For each component, in an order that does not depend on the ranks.
  std::vector<Edge> best_of_all_ranks() {
    std::vector<double> triples;
    for (const auto& [from, to, correlation] : best_) {
      if (correlation > kNone)
        triples.insert(triples.end(), {static_cast<double>(from), static_cast<double>(to), correlation});
    }
    triples = gather_all(rows_.comm(), std::span<const double>(triples));
    best_.assign(component_.size(), {.correlation = kNone});
    for (std::size_t at = 0; at < triples.size(); at += 3) {
      const Edge edge{static_cast<PetscInt>(triples[at]), static_cast<PetscInt>(triples[at + 1]), triples[at + 2]};
      if (Edge& best = best_[component_[edge.from]]; edge.correlation > best.correlation) best = edge;
    }
    std::erase_if(best_, [](const Edge& edge) { return edge.correlation == kNone; });
    if (best_.empty()) throw Error("the correlations are not numbers, so the assets cannot be clustered");
    return best_;
  }

  const Partition& rows_;
  std::vector<PetscInt> order_;        // The assets that have a volatility, from the longest ℓ on,
  std::vector<double> lengths_;        // their ‖ℓ‖,
  Dense scaled_;                       // and their ℓ, a column each.
  std::vector<std::ptrdiff_t> place_;  // Of each asset in that order.
  std::vector<RowEntries> pairs_;      // For this rank's assets: the correlations where S has an entry.
  std::vector<PetscInt> component_;
  std::vector<Edge> best_;  // By component.
};

}  // namespace

std::optional<std::vector<Edge>> spanning_tree(const Covariance& covariance, std::span<const double> volatilities,
                                               const std::function<bool()>& give_up) {
  const Event event("Linkage");
  return TreeSearch(covariance, volatilities).run(give_up);
}

}  // namespace cosaddle
