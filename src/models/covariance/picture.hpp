#pragma once

#include <cosaddle/models/limits.hpp>

#include "models/covariance/covariance.hpp"

namespace cosaddle {

/// Σ's correlations with the assets ordered by sector, averaged over square cells. The same on every rank.
struct CorrelationPicture {
  Dense cells;
  double assets_per_cell = 1;
  /// Each sector's name, and where it ends as a fraction of the side. An asset stands in its first sector.
  std::vector<std::pair<std::string, double>> sectors;
};

/// Collective. It costs about one product with Σ, plus a pass over the factors for each row of cells.
CorrelationPicture picture_of(const Covariance& covariance, const std::vector<Group>& groups, PetscInt most_cells);

}  // namespace cosaddle
