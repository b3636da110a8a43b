#pragma once
// The first step in understanding a table of numbers: where it starts, and what each column holds.

#include <cstddef>
#include <span>
#include <string_view>
#include <vector>

#include "io/input/file/rows.hpp"

namespace cosaddle::input {

/// How many cells of each sort a row or column has. A date written as a plain number counts as a number.
struct CellCounts {
  int integers = 0;  ///< Digits alone.
  int decimals = 0;  ///< All other numbers.
  int dates = 0;
  int words = 0;
  int garbled = 0;  ///< Text that starts like a number, and infinities.

  void add(std::string_view cell);
  int numbers() const { return integers + decimals; }
  int text() const { return dates + words + garbled; }
  int values() const { return numbers() + text(); }
  bool mostly_dates() const { return dates > 0 && 2 * dates >= values(); }
  bool mostly_numbers() const { return numbers() > text(); }
};

/// Of the cells from column `first` on.
CellCounts count_cells(const Row& row, int first = 0);

/// The first rows of a table, from which its layout is worked out.
struct TableOpening {
  std::vector<Row> header;          ///< The rows above the data that may name its columns, from the top.
  std::span<const Row> data_rows;   ///< The table's rows in the sample.
  std::vector<CellCounts> columns;  ///< Over `data_rows`.
  int origin = 0;                   ///< The first column that is in use.
  char delimiter = 0;               ///< As in RowSource.

  int width() const { return static_cast<int>(columns.size()); }
  /// Whether some header row has a cell in this column that passes the test.
  bool headed(int column, bool (*test)(std::string_view)) const;
  bool unheaded(int column) const;
};

/// What to try when a table cannot be found in the rows.
std::string_view other_reading(char delimiter);

/// Finds the first table in the opening rows of a file. The result points into `sample`.
TableOpening find_table(std::span<const Row> sample, char delimiter);

}  // namespace cosaddle::input
