#pragma once

#include "models/risk/covariance.hpp"

namespace cosaddle {

/// Two assets, by their global indices.
struct Edge {
  PetscInt from = 0;
  PetscInt to = 0;
  double correlation = 0;
};

/// The tree of the greatest correlations among the assets that have a volatility, which is the minimum spanning tree of
/// their distances. `volatilities` and the tree are whole on every rank. Nothing if it gives up. Collective.
std::optional<std::vector<Edge>> spanning_tree(const Covariance& covariance, std::span<const double> volatilities,
                                               const std::function<bool()>& give_up);

}  // namespace cosaddle
