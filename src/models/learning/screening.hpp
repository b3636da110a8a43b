#pragma once
// Finds the large entries of T + U Uᵀ without storing it. Everything here is collective.

#include <functional>
#include <optional>

#include "models/risk/target.hpp"
#include "spectral/sparse_symmetric.hpp"

namespace cosaddle {

/// One of (i, j) and (j, i), with the value Tᵢⱼ, for every pair with |Tᵢⱼ + (U Uᵀ)ᵢⱼ| > threshold, and for a few just
/// below it. Nothing if `give_up`, which each rank asks by itself between tiles, says so on any rank.
std::optional<std::vector<Entry>> screen(const Target& target, ConstView factor, double threshold,
                                         const std::function<bool()>& give_up);

/// The same among some assets alone, given by this rank's local rows. T must be a product of data.
std::optional<std::vector<Entry>> screen_among(std::span<const PetscInt> local_rows, const Target& target,
                                               ConstView factor, double threshold,
                                               const std::function<bool()>& give_up);

/// The fraction of T's entries above the threshold, from a sample of its rows unless T is stored.
double estimate_density(const Target& target, double threshold);

/// For each local row of |U Uᵀ − V Vᵀ|, an upper bound on its entries.
std::vector<double> row_changes(MPI_Comm comm, ConstView u, ConstView v);

}  // namespace cosaddle
