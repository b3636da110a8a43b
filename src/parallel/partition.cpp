#include "parallel/partition.hpp"

#include <algorithm>
#include <numeric>

#include "parallel/collective.hpp"
#include "parallel/entries.hpp"

namespace cosaddle {

Partition::Partition(MPI_Comm comm, std::vector<PetscInt> starts)
    : comm_(comm), rank_(rank_of(comm)), starts_(std::move(starts)) {}

Partition Partition::even(MPI_Comm comm, PetscInt size) {
  const int ranks = size_of(comm);
  std::vector<PetscInt> starts(ranks + 1);
  for (int r = 0; r <= ranks; ++r) starts[r] = r * (size / ranks) + std::min<PetscInt>(r, size % ranks);
  return {comm, std::move(starts)};
}

Partition Partition::from_local_size(MPI_Comm comm, PetscInt local_size) {
  std::vector<PetscInt> starts(size_of(comm) + 1);
  check_mpi(MPI_Allgather(&local_size, 1, MPIU_INT, starts.data() + 1, 1, MPIU_INT, comm));
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  return {comm, std::move(starts)};
}

Partition Partition::of(Vec vector) {
  const PetscInt* starts = nullptr;
  check(VecGetOwnershipRanges(vector, &starts));
  return {comm_of(vector), {starts, starts + size_of(comm_of(vector)) + 1}};
}

Partition Partition::of_rows(Mat matrix) {
  const PetscInt* starts = nullptr;
  check(MatGetOwnershipRanges(matrix, &starts));
  return {comm_of(matrix), {starts, starts + size_of(comm_of(matrix)) + 1}};
}

PetscInt Partition::largest_count() const {
  PetscInt largest = 0;
  for (int r = 0; r < ranks(); ++r) largest = std::max(largest, count(r));
  return largest;
}

int Partition::owner(PetscInt row) const {
  return static_cast<int>(std::upper_bound(starts_.begin(), starts_.end(), row) - starts_.begin()) - 1;
}

Vector Partition::vector(double value) const {
  Vector result;
  check(VecCreate(comm_, result.put()));
  check(VecSetSizes(result, count(), size()));
  check(VecSetType(result, VECSTANDARD));
  check(VecSet(result, value));
  return result;
}

Vector Partition::vector(std::span<const double> my_values) const {
  Vector result = vector();
  std::copy(my_values.begin(), my_values.end(), Writing(result).begin());
  return result;
}

Matrix Partition::dense_matrix(PetscInt columns) const {
  Matrix result;
  const PetscInt local_columns = columns == size() ? count() : PETSC_DECIDE;
  check(MatCreateDense(comm_, count(), local_columns, size(), columns, nullptr, result.put()));
  check(MatAssemblyBegin(result, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(result, MAT_FINAL_ASSEMBLY));
  return result;
}

}  // namespace cosaddle
