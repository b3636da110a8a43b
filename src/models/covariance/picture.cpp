#include "models/covariance/picture.hpp"

#include <algorithm>
#include <cmath>

#include "parallel/collective.hpp"

namespace cosaddle {
namespace {

// Each local asset's place when all are sorted by sector, and by index within one.
std::vector<double> places_by_sector(const Partition& rows, const std::vector<Group>& groups,
                                     CorrelationPicture& picture) {
  std::vector<std::size_t> sector(rows.count(), groups.size());
  for (std::size_t j = groups.size(); j-- > 0;) {
    for (const PetscInt member : groups[j].members) {
      if (rows.owns(member)) sector[member - rows.first()] = j;
    }
  }
  std::vector<double> counts(groups.size() + 1);
  for (const std::size_t j : sector) ++counts[j];
  std::vector<double> next(counts.size());
  const int length = to_int(std::ssize(counts));
  check_mpi(MPI_Exscan(counts.data(), next.data(), length, MPI_DOUBLE, MPI_SUM, rows.comm()));
  if (rows.rank() == 0) std::fill(next.begin(), next.end(), 0);
  sum_all(rows.comm(), counts);
  double start = 0;
  for (std::size_t j = 0; j < counts.size(); ++j) {
    next[j] += start;
    start += counts[j];
    if (j < groups.size() && counts[j] > 0) picture.sectors.emplace_back(groups[j].name, start / rows.size());
  }
  std::vector<double> places(rows.count());
  for (PetscInt i = 0; i < rows.count(); ++i) places[i] = next[sector[i]]++;
  return places;
}

}  // namespace

CorrelationPicture picture_of(const Covariance& covariance, const std::vector<Group>& groups, PetscInt most_cells) {
  const Partition& rows = covariance.rows;
  const PetscInt side = std::min(most_cells, rows.size());
  CorrelationPicture picture{Dense(side, side), static_cast<double>(rows.size()) / side};
  std::vector<PetscInt> cell;
  std::vector<double> members(side);
  for (const double place : places_by_sector(rows, groups, picture)) {
    cell.push_back(static_cast<PetscInt>(place * side / rows.size()));
    ++members[cell.back()];
  }
  sum_all(rows.comm(), members);
  std::vector<double> weight = covariance.variances();
  for (PetscInt i = 0; i < rows.count(); ++i)
    weight[i] = weight[i] > 0 ? 1 / (std::sqrt(weight[i]) * members[cell[i]]) : 0;

  std::vector<double> indicator(rows.count());
  std::vector<double> image(rows.count());
  for (PetscInt column = 0; column < side; ++column) {
    for (PetscInt i = 0; i < rows.count(); ++i) indicator[i] = cell[i] == column ? weight[i] : 0;
    covariance.multiply(indicator, image);
    for (PetscInt i = 0; i < rows.count(); ++i) picture.cells(cell[i], column) += weight[i] * image[i];
  }
  sum_all(rows.comm(), picture.cells.entries());
  return picture;
}

}  // namespace cosaddle
