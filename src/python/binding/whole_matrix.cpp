#include "python/binding/whole_matrix.hpp"

#include <fmt/format.h>

#include "parallel/exchange.hpp"
#include "parallel/memory.hpp"

namespace cosaddle::python {

void require_room(const Partition& rows) {
  const auto n = static_cast<double>(rows.size());
  const double rows_held = n + (rows.ranks() > 1 ? rows.largest_count() : 0);
  require_memory(rows.comm(), sizeof(double) * rows_held * n,
                 fmt::format("covariance_ or to_dense(), a matrix of {0} by {0},", rows.size()),
                 "Use fewer assets, or cosaddle.solve, which never forms it.");
}

std::vector<double> whole_matrix(const Covariance& covariance) {
  const Partition& rows = covariance.rows;
  require_room(rows);
  const std::ptrdiff_t n = rows.size();
  const CovarianceRows source(covariance);
  std::vector<double> matrix(n * rows.count());
  RowEntries entries;
  for (PetscInt i = 0; i < rows.count(); ++i) {
    source.lower_row(i, entries);
    for (const auto& [column, value] : entries) matrix[n * i + column] = value;
  }
  if (rows.ranks() > 1) {
    const std::vector<double> mine = std::exchange(matrix, std::vector<double>(n * n));
    gather_rows(rows, mine.data(), n, matrix.data());
  }
  for (std::ptrdiff_t i = 0; i < n; ++i) {
    for (std::ptrdiff_t j = 0; j < i; ++j) matrix[n * j + i] = matrix[n * i + j];
  }
  return matrix;
}

std::vector<double> whole_product(const Covariance& covariance, std::span<const double> vectors) {
  const Partition& rows = covariance.rows;
  std::vector<double> images(vectors.size());
  std::vector<double> mine(rows.count());
  for (std::size_t first = 0; first < vectors.size(); first += rows.size()) {
    covariance.multiply(vectors.subspan(first + rows.first(), rows.count()), mine);
    gather_rows(rows, mine.data(), 1, &images[first]);
  }
  return images;
}

}  // namespace cosaddle::python
