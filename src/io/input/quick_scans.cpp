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
std::vector<bool> rows_with_gaps(ConstView table) {
  std::vector<double> sums(table.rows);
  for (std::ptrdiff_t j = 0; j < table.columns; ++j) {
    for (std::ptrdiff_t i = 0; i < table.rows; ++i) sums[i] += table(i, j);
  }
  std::vector<bool> flags(table.rows);
  for (std::ptrdiff_t i = 0; i < table.rows; ++i) flags[i] = std::isnan(sums[i]);
  return flags;
}

}  // namespace cosaddle::input
