#include "parallel/exchange.hpp"

namespace cosaddle {

Record::Record(std::int64_t count, MPI_Datatype element) {
  check_mpi(MPI_Type_contiguous(to_int(count), element, &type_));
  check_mpi(MPI_Type_commit(&type_));
}

Record::~Record() { static_cast<void>(MPI_Type_free(&type_)); }

void gather_rows(const Partition& rows, const double* mine, std::int64_t width, double* all) {
  if (width == 0) return;
  std::vector<int> counts;
  std::vector<int> offsets;
  for (int r = 0; r < rows.ranks(); ++r) {
    counts.push_back(to_int(rows.count(r)));
    offsets.push_back(to_int(rows.first(r)));
  }
  const Record row(width, MPI_DOUBLE);
  check_mpi(MPI_Allgatherv(mine, counts[rows.rank()], row, all, counts.data(), offsets.data(), row, rows.comm()));
}

void sum_to_owners(const Partition& rows, std::span<const double> whole, std::span<double> mine) {
  std::vector<int> counts(rows.ranks());
  for (int r = 0; r < rows.ranks(); ++r) counts[r] = to_int(rows.count(r));
  check_mpi(MPI_Reduce_scatter(whole.data(), mine.data(), counts.data(), MPI_DOUBLE, MPI_SUM, rows.comm()));
}

Halo::Halo(const Partition& rows, std::span<const PetscInt> ghosts) {
  std::vector<PetscSFNode> sources;
  for (const PetscInt ghost : ghosts) sources.push_back({rows.owner(ghost), ghost - rows.first(rows.owner(ghost))});
  check(PetscSFCreate(rows.comm(), forest_.put()));
  check(PetscSFSetFromOptions(forest_));
  check(PetscSFSetGraph(forest_, rows.count(), std::ssize(ghosts), nullptr, PETSC_COPY_VALUES, sources.data(),
                        PETSC_COPY_VALUES));
  check(PetscSFSetUp(forest_));
}

void Halo::fetch(const double* owned, int width, double* ghosts) const {
  const Record row(width, MPI_DOUBLE);
  check(PetscSFBcastBegin(forest_, row, owned, ghosts, MPI_REPLACE));
  check(PetscSFBcastEnd(forest_, row, owned, ghosts, MPI_REPLACE));
}

void Halo::add_to_owners(const double* ghosts, double* owned) const {
  check(PetscSFReduceBegin(forest_, MPI_DOUBLE, ghosts, owned, MPI_SUM));
  check(PetscSFReduceEnd(forest_, MPI_DOUBLE, ghosts, owned, MPI_SUM));
}

}  // namespace cosaddle
