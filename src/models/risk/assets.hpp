#pragma once

#include "models/asset_names.hpp"

namespace cosaddle {

/// What a portfolio needs to know of each of this rank's assets, apart from the covariance.
struct Assets {
  /// With no means and no history. Collective.
  Assets(const Partition& its_rows, std::vector<std::string> its_names)
      : rows(its_rows), names(its_rows, std::move(its_names)), mean(its_rows.count()), inactive(its_rows.count()) {}

  /// Replaces the means, unless the vector is null. Collective.
  void take_means(Vec means);

  Partition rows;
  AssetNames names;
  bool has_means = false;
  std::vector<double> mean;    ///< Zeros if there are none.
  std::vector<bool> inactive;  ///< Which have stopped trading.
  PetscInt periods = 0;        ///< Of the history. Zero if there is none,
  std::vector<double> counts;  ///< and otherwise, how many returns each has.
};

/// This rank's entries of a vector that must be finite and laid out like the assets. Collective.
std::vector<double> asset_values(const Partition& rows, Vec vector, std::string_view name);

}  // namespace cosaddle
