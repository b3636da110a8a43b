#pragma once
// Finds the columns and the rows that --read names, and the words that would name others.

#include <span>

#include "io/input/file/rows.hpp"

namespace cosaddle::input {

/// The rows that head a table, if any do. Borrows them and the format.
struct HeaderRows {
  std::span<const Row> rows;
  int width;
  const TableFormat& format;

  /// A column's heading, or its number from 1 if it has none.
  std::string heading_of(int column) const;
  /// By its heading as written, then by its heading's key, and then by its number. "account" is also the column of
  /// accounts, however that is headed.
  std::optional<int> find(std::string_view name) const;
  /// The one whose heading is surest to stand above accounts, apart from `other`.
  std::optional<int> account_column(int other = -1) const;
  /// Those that the format says to leave out.
  std::vector<int> ignored_columns() const;
  /// The same for the value of a key of --read, which is refused if it names none.
  int column_for(std::string_view key, const std::string& name) const;
  /// The plainest name that `find` takes for this column.
  std::string name_of(int column) const;
  /// As TableFormat's, for these columns.
  std::string offer(std::string_view key, const std::vector<int>& columns) const;
};

/// A heading with _ for what a shell would need quoted. It has the same key.
std::string as_word(std::string_view heading);

/// Adds the note on the columns with these headings, if there are any.
void name_unused(const std::vector<std::string>& headings, Remarks& found);

/// Empties the cells of these columns.
void blank_out(const std::vector<int>& columns, Row& row);

/// The format's conditions. A row passes if it has one of the texts given for each column, and none that is negated.
class RowFilter {
 public:
  explicit RowFilter(const HeaderRows& header);
  /// In the column `optional`, a blank cell does as well as a text that is asked for.
  bool keeps(const Row& row, std::optional<int> optional = {}) const;
  [[noreturn]] void refuse_all() const;
  const std::vector<int>& columns() const { return columns_; }

 private:
  const TableFormat& format_;
  std::vector<int> columns_;
};

}  // namespace cosaddle::input
