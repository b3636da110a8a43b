#include "io/input/quick_scans.hpp"

#include <cmath>

#include "spectral/vectorised.hpp"

namespace cosaddle::input {

COSADDLE_VECTORISED double largest_size(std::span<const double> values) {
  const double* entries = values.data();
  double largest = 0;
#pragma omp simd reduction(max : largest)
  for (std::size_t i = 0; i < values.size(); ++i) {
    const double size = std::abs(entries[i]);
    largest = size > largest ? size : largest;
  }
  return largest;
}

// A gap is NaN, and so is any sum that has one.
COSADDLE_VECTORISED bool has_gap(std::span<const double> values) {
  const double* entries = values.data();
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (std::size_t i = 0; i < values.size(); ++i) sum += entries[i];
  return std::isnan(sum);
}

std::vector<bool> rows_with_gaps(ConstView table) {
  std::vector<bool> flags(table.rows);
  for (std::ptrdiff_t j = 0; j < table.columns; ++j) {
    if (!has_gap(table.column(j))) continue;
    for (std::ptrdiff_t i = 0; i < table.rows; ++i) flags[i] = flags[i] || std::isnan(table(i, j));
  }
  return flags;
}

}  // namespace cosaddle::input
