#pragma once
// Blocks of columns whose rows are split over the ranks.

#include <cstdint>
#include <functional>

#include "parallel/partition.hpp"
#include "spectral/dense.hpp"

namespace cosaddle {

/// This rank's rows of random columns that do not depend on the rank count.
Dense random_columns(const Partition& rows, std::ptrdiff_t count, std::uint64_t seed);

/// columns ← (I − B Bᵀ) columns, for an orthonormal B. Collective.
void project_out(MPI_Comm comm, ConstView basis, View columns);
void project_out(MPI_Comm comm, ConstSingleView basis, SingleView columns);

/// An orthonormal basis of what the columns add to the span of `known`, which is orthonormal. Columns that depend on
/// the others are dropped. Collective.
Dense orthonormal_basis(MPI_Comm comm, Dense columns, ConstView known = {});

/// The small matrix that `work` makes on rank 0, so that all ranks continue from the very same numbers. Collective.
Dense computed_on_root(MPI_Comm comm, const std::function<Dense()>& work);

}  // namespace cosaddle
