#include "parallel/sparse_rows.hpp"

#include <cosaddle/parallel/error.hpp>

namespace cosaddle {

Matrix matrix_of_sparse_rows(const Partition& rows, const Partition& columns, std::span<const PetscInt> starts,
                             std::span<const PetscInt> indices, std::span<const double> values) {
  Matrix matrix;
  check(MatCreate(rows.comm(), matrix.put()));
  check(MatSetSizes(matrix, rows.count(), columns.count(), rows.size(), columns.size()));
  check(MatSetType(matrix, MATAIJ));
  // PETSc takes the call that suits the number of ranks, and ignores the other.
  check(MatSeqAIJSetPreallocationCSR(matrix, starts.data(), indices.data(), values.data()));
  check(MatMPIAIJSetPreallocationCSR(matrix, starts.data(), indices.data(), values.data()));
  return matrix;
}

}  // namespace cosaddle
