#pragma once

#include <cosaddle/models/limits.hpp>

#include "models/risk/covariance.hpp"

namespace cosaddle {

/// Correlations with the assets ordered by sector and then by similarity, averaged over square cells. The same on every
/// rank.
struct CorrelationPicture {
  Dense cells;
  /// Each sector's name, and where it ends as a fraction of the side. An asset stands in its first sector.
  std::vector<std::pair<std::string, double>> sectors;
  std::vector<std::string> assets;  ///< The name of each cell, unless it is empty.
};

/// With the names of all the assets, if each is to have a cell of its own. Collective. It costs about ten block
/// products with Σ.
CorrelationPicture picture_of(const Covariance& covariance, Part part, const std::vector<Group>& groups,
                              PetscInt most_cells, const std::vector<std::string>& names = {});

}  // namespace cosaddle
