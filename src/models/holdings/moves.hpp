#pragma once

#include "models/holdings/subproblem.hpp"

namespace cosaddle::holdings {

/// One asset's step to another of its pieces.
struct Change {
  PetscInt asset = -1;  ///< A global index, or −1 for no change.
  int piece = 0;
};

/// An add, a drop, or a swap; and likewise for the assets that are traded.
struct Move {
  double estimate = 0;  ///< Of the rise in the objective, once the other weights have adapted.
  Change leaver;        ///< To zero, or to its holding.
  Change joiner;
};

/// Estimates moves from a trial without solving them. It borrows the problem.
class MoveFinder {
 public:
  /// Collective.
  explicit MoveFinder(const Subproblem& problem);

  /// The most promising that leave no more holdings than are allowed, best first. A barred asset moves only for an
  /// estimate below `record`. From a trial that breaks the rows, they aim at less excess. Collective.
  std::vector<Move> find(const Trial& trial, std::span<const PetscInt> barred, double record, std::size_t count) const;

 private:
  const Subproblem& problem_;
  RowReader read_theta_;
  std::vector<double> specific_variances_;
};

}  // namespace cosaddle::holdings
