#pragma once
// Tables that a calling program has in memory. Each has a name, which stands wherever a file's path would.

#include <cstddef>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include <cosaddle/models/risk_model.hpp>

namespace cosaddle {

/// The first column names the assets or the sectors. Numbers are text, with a decimal point.
struct TableInMemory {
  std::vector<std::string> header;
  std::vector<std::vector<std::string>> rows;
  bool by_position = false;  ///< The rows follow the matrix's assets, and their first cells are still empty.
  /// In place of `rows`: the columns after the first, with a number for each asset as the data was given. NaN is a gap.
  /// Those of a factor covariance have one for each factor, in the order of the loadings.
  std::vector<std::vector<double>> columns;
  std::vector<std::string> categories;  ///< If there are any, those numbers are places in this list.
  bool is_like_a_file = false;          ///< Its columns are found as a file's are, since it is by date or by account.
  char delimiter = ',';  ///< Another is that of a file which the cells come from, and whose decimal mark they keep.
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

/// A risk model, with all that its file holds.
struct StoredModel {
  RiskModel model;
  std::optional<double> periods_per_year;
};

struct InMemory {
  std::string model_name;  ///< Empty if there is no risk model.
  StoredModel model;
  std::vector<std::string> assets;  ///< The names of all the data's, on rank 0, once the tables are assembled.
  std::string matrix_name;          ///< Empty if the data is not in memory.
  MatrixInMemory matrix;
  std::map<std::string, TableInMemory> tables;
  /// Each rank has only its own assets' columns, and of a table either their rows or all. Otherwise all have the same.
  bool distributed = false;
};

}  // namespace cosaddle
