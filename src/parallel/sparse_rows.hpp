#pragma once

#include "parallel/partition.hpp"

namespace cosaddle {

/// A sparse matrix from this rank's rows in compressed form (CSR), with global column indices. Collective.
Matrix matrix_of_sparse_rows(const Partition& rows, const Partition& columns, std::span<const PetscInt> starts,
                             std::span<const PetscInt> indices, std::span<const double> values);

}  // namespace cosaddle
