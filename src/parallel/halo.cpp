#include "parallel/halo.hpp"

#include <algorithm>
#include <memory>

namespace cosaddle {

Halo::Halo(const Partition& rows, std::span<const PetscInt> ghosts) : comm_(rows.comm()) {
  std::vector<std::vector<PetscInt>> wanted(rows.ranks());
  for (const PetscInt ghost : ghosts) wanted[rows.owner(ghost)].push_back(ghost);
  std::ptrdiff_t first = 0;
  for (int rank = 0; rank < rows.ranks(); ++rank) {
    if (!wanted[rank].empty()) borrowed_.push_back({rank, first, std::ssize(wanted[rank])});
    first += std::ssize(wanted[rank]);
  }
  const auto asked = exchange(comm_, std::move(wanted));
  for (int rank = 0; rank < rows.ranks(); ++rank) {
    if (!asked[rank].empty()) lent_.push_back({rank, std::ssize(lent_rows_), std::ssize(asked[rank])});
    for (const PetscInt row : asked[rank]) lent_rows_.push_back(row - rows.first());
  }
}

template <class Scalar>
void Halo::fetch(const Scalar* owned, std::ptrdiff_t width, Scalar* ghosts) const {
  if (comm_ == MPI_COMM_NULL) return;
  const auto packed = std::make_unique_for_overwrite<Scalar[]>(lent_rows_.size() * width);
  for (std::size_t k = 0; k < lent_rows_.size(); ++k)
    std::copy_n(owned + lent_rows_[k] * width, width, packed.get() + k * width);
  transfer_rows(comm_, width * sizeof(Scalar), packed.get(), lent_, ghosts, borrowed_);
}

template <class Scalar>
void Halo::add_to_owners(const Scalar* ghosts, std::ptrdiff_t width, Scalar* owned) const {
  if (comm_ == MPI_COMM_NULL) return;
  const auto packed = std::make_unique_for_overwrite<Scalar[]>(lent_rows_.size() * width);
  transfer_rows(comm_, width * sizeof(Scalar), ghosts, borrowed_, packed.get(), lent_);
  for (std::size_t k = 0; k < lent_rows_.size(); ++k) {
    for (std::ptrdiff_t j = 0; j < width; ++j) owned[lent_rows_[k] * width + j] += packed[k * width + j];
  }
}

template void Halo::fetch(const float*, std::ptrdiff_t, float*) const;
template void Halo::fetch(const double*, std::ptrdiff_t, double*) const;
template void Halo::add_to_owners(const float*, std::ptrdiff_t, float*) const;
template void Halo::add_to_owners(const double*, std::ptrdiff_t, double*) const;

}  // namespace cosaddle
