#include "io/output/fingerprint.hpp"

#include <fmt/format.h>

#include <bit>
#include <cmath>

#include "parallel/collective.hpp"
#include "parallel/entries.hpp"
#include "parallel/random.hpp"

namespace cosaddle {

// All NaNs are one value, and so are 0 and −0.
void Fingerprint::add(std::uint64_t row, std::uint64_t column, double value) {
  const std::uint64_t bits = std::isnan(value) ? 1 : std::bit_cast<std::uint64_t>(value + 0.0);
  sum_ += scramble(scramble(row << 32U | column) + bits);
}

Fingerprint& Fingerprint::add(ConstView my_rows, std::uint64_t first_column) {
  for (std::ptrdiff_t j = 0; j < my_rows.columns; ++j) {
    for (std::ptrdiff_t i = 0; i < my_rows.rows; ++i) add(rows_.first() + i, first_column + j, my_rows(i, j));
  }
  return *this;
}

std::string Fingerprint::text() const {
  std::uint64_t total = 0;
  check_mpi(MPI_Allreduce(&sum_, &total, 1, MPI_UINT64_T, MPI_SUM, rows_.comm()));
  return fmt::format("{:016x}", total);
}

std::string of_number(double value) { return fmt::format("{:.17g}", value); }

std::string of_vector(const Partition& rows, Vec vector) {
  return vector != nullptr ? Fingerprint(rows).add(as_column<const double>(Reading(vector))).text() : "none";
}

std::string of_matrix(const Partition& rows, Mat matrix) {
  return matrix != nullptr ? Fingerprint(rows).add(ReadingRows(matrix)).text() : "none";
}

std::string of_bytes(const Partition& rows, std::string_view bytes) {
  Fingerprint print(rows);
  for (std::size_t k = 0; rows.rank() == 0 && k < bytes.size(); ++k) print.add(k >> 32U, k & 0xffffffffU, bytes[k]);
  return print.text();
}

std::string of_names(const Partition& rows, const std::vector<std::string>& names) {
  Fingerprint print(rows);
  for (std::size_t i = 0; i < names.size(); ++i) {
    for (std::size_t k = 0; k < names[i].size(); ++k)
      print.add(rows.first() + i, k, static_cast<unsigned char>(names[i][k]));
  }
  return print.text();
}

}  // namespace cosaddle
