#pragma once

#include <vector>

#include "parallel/partition.hpp"
#include "spectral/sparse_kernels.hpp"

namespace cosaddle {

/// An off-diagonal entry, by global indices.
struct Entry {
  PetscInt row;
  PetscInt column;
  double value;
};

/// The positions of one rank's block of a symmetric matrix that is split over a two-dimensional grid of ranks.
///
/// A team of about √P consecutive ranks holds the rows that its members own, and deals the columns out among them, one
/// owner's at a time. So a product with the matrix moves about 2n/√P rows to and from 2√P other ranks, where a split by
/// rows alone would fetch nearly all n from all P. Entries within one owner's rows and columns stay with it, which
/// keeps a banded matrix local. With fewer than four ranks a team is one rank.
///
/// Rows and columns share one local numbering: this rank's own, then its team's, then those of the other teams.
struct SparseBlock {
  std::vector<PetscInt> team_ghosts;    ///< The global rows behind the second part of the numbering,
  std::vector<PetscInt> column_ghosts;  ///< and behind the third.
  std::vector<PetscInt> starts;         ///< Compressed rows, for the first two parts.
  std::vector<PetscInt> columns;
  PetscInt first_owned = 0;
  PetscInt owned = 0;

  PetscInt row_count() const { return owned + static_cast<PetscInt>(team_ghosts.size()); }
  PetscInt column_count() const { return row_count() + static_cast<PetscInt>(column_ghosts.size()); }
  PetscInt global(PetscInt local) const {
    if (local < owned) return first_owned + local;
    return local < row_count() ? team_ghosts[local - owned] : column_ghosts[local - row_count()];
  }
  Pattern pattern() const { return {row_count(), column_count(), starts.data(), columns.data()}; }
};

/// The ranks in a team, at least.
int team_size_for(int ranks);

/// Sends each entry and its mirror image to the ranks that hold them, and appends this rank's values to `values`.
/// `entries` has one of (i, j) and (j, i), on any rank. Collective.
SparseBlock distribute_entries(const Partition& rows, std::vector<Entry> entries, std::vector<double>& values);

}  // namespace cosaddle
