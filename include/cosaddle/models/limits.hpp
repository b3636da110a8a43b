#pragma once

#include <petscvec.h>

#include <string>
#include <vector>

namespace cosaddle {

/// A limit on the total weight of some assets. Groups may overlap.
struct Group {
  std::string name;
  /// Global asset indices. A rank must list the members that it owns, and may list the others too.
  std::vector<PetscInt> members;
  double min = 0;
  double max = 1;
};

/// What a portfolio must satisfy besides being long-only and fully invested.
struct Limits {
  std::vector<Group> groups;  ///< The same names and bounds, in the same order, on every rank.
  double max_weight = 1;      ///< For every asset.
  Vec lower = nullptr;        ///< Optional bounds on single assets, laid out like the assets. Borrowed.
  Vec upper = nullptr;
};

}  // namespace cosaddle
