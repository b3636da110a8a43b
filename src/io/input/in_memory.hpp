#pragma once
// Tables that a calling program has in memory. Each has a name, which stands wherever a file's path would.

#include <mpi.h>

#include <cstddef>
#include <map>
#include <string>
#include <vector>

namespace cosaddle {

/// The first column names the assets or the sectors. Numbers are text, with a decimal point.
struct TableInMemory {
  std::vector<std::string> header;
  std::vector<std::vector<std::string>> rows;
  bool by_position = false;  ///< The rows follow the matrix's assets, and their first cells are still empty.
};

/// Periods by assets, or a covariance. The values are borrowed, and NaN is a gap.
struct MatrixInMemory {
  const double* values = nullptr;
  std::ptrdiff_t rows = 0;
  std::ptrdiff_t columns = 0;
  std::ptrdiff_t row_stride = 0;
  std::ptrdiff_t column_stride = 0;
  std::vector<std::string> row_labels;  ///< Empty if there are none, as are the
  std::vector<std::string> assets;      ///< names of the columns.

  double operator()(std::ptrdiff_t row, std::ptrdiff_t column) const {
    return values[row * row_stride + column * column_stride];
  }
};

struct InMemory {
  std::string matrix_name;  ///< Empty if the data is not in memory.
  MatrixInMemory matrix;
  std::map<std::string, TableInMemory> tables;
  /// Each rank has only its own assets' columns, and of a table either their rows or all. Otherwise all have the same.
  bool distributed = false;
};

/// Checks that the ranks' tables fit together, and completes them on rank 0, which reads them. Collective; throws
/// InputError.
void assemble_tables(MPI_Comm comm, InMemory& data);

}  // namespace cosaddle
