#pragma once

#include <span>
#include <vector>

#include <cosaddle/parallel/handle.hpp>

namespace cosaddle {

/// Which consecutive rows each rank owns. A rank may own none.
class Partition {
 public:
  /// PETSc's default split of `size` rows. Not collective.
  static Partition even(MPI_Comm comm, PetscInt size);
  /// Collective.
  static Partition from_local_size(MPI_Comm comm, PetscInt local_size);
  static Partition of(Vec vector);
  static Partition of_rows(Mat matrix);

  MPI_Comm comm() const { return comm_; }
  int ranks() const { return static_cast<int>(starts_.size()) - 1; }
  int rank() const { return rank_; }
  PetscInt size() const { return starts_.back(); }
  PetscInt first(int rank) const { return starts_[rank]; }
  PetscInt count(int rank) const { return starts_[rank + 1] - starts_[rank]; }
  PetscInt first() const { return first(rank_); }
  PetscInt count() const { return count(rank_); }
  PetscInt largest_count() const;
  bool owns(PetscInt row) const { return row >= first() && row < first() + count(); }
  int owner(PetscInt row) const;

  /// A vector with these rows. Collective.
  Vector vector(double value = 0) const;
  Vector vector(std::span<const double> my_values) const;
  /// A dense matrix of zeros with these rows. Collective.
  Matrix dense_matrix(PetscInt columns) const;

 private:
  Partition(MPI_Comm comm, std::vector<PetscInt> starts);

  MPI_Comm comm_;
  int rank_;
  std::vector<PetscInt> starts_;
};

}  // namespace cosaddle
