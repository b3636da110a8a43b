#pragma once
// The first step in understanding a table of numbers: where it starts, and what each column holds.

#include <cstddef>
#include <span>
#include <string_view>
#include <vector>

#include "io/input/table/header_rows.hpp"

namespace cosaddle::input {

/// How many cells of each sort a row or column has. A date written as a plain number counts as a number.
struct CellCounts {
  int integers = 0;  ///< Digits alone.
  int decimals = 0;  ///< All other numbers.
  int dates = 0;
  int words = 0;
  int garbled = 0;  ///< Text that starts like a number, and infinities,
  int errors = 0;   ///< of which these are a spreadsheet's, such as #REF!.

  void add(std::string_view cell);
  int numbers() const { return integers + decimals; }
  int text() const { return dates + words + garbled; }
  int values() const { return numbers() + text(); }
  bool mostly_dates() const { return dates > 0 && 2 * dates >= values(); }
  bool only_text() const { return text() > 0 && numbers() + errors == 0; }
  bool mostly_numbers() const { return numbers() > text(); }
};

/// Of the cells from column `first` on.
CellCounts count_cells(const Row& row, int first = 0);

/// The first rows of a table, from which its layout is worked out.
struct TableOpening {
  const TableFormat& format;
  char delimiter = 0;               ///< As in RowSource.
  std::vector<Row> header;          ///< The rows above the data that may name its columns, from the top.
  std::vector<Row> data_rows;       ///< The table's rows in the sample, without comments and titles.
  std::vector<CellCounts> columns;  ///< Over `data_rows`.
  int origin = 0;                   ///< The first column that is in use.

  HeaderRows headings() const { return {header, width(), format}; }
  int width() const { return static_cast<int>(columns.size()); }
  /// Whether some header row has a cell in this column that passes the test.
  bool headed(int column, bool (*test)(std::string_view)) const;
  bool unheaded(int column) const;
};

/// What to try when a table cannot be found in the rows.
std::string other_reading(const TableFormat& format, char delimiter);

/// Finds the first table in the opening rows of a file. With `starts_at_header`, the first row is its header.
TableOpening find_table(std::span<const Row> sample, const TableFormat& format, char delimiter, bool starts_at_header);

}  // namespace cosaddle::input
