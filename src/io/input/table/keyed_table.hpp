#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "io/input/file/number.hpp"
#include "io/input/file/rows.hpp"
#include "io/input/table/names.hpp"

namespace cosaddle::input {

struct KeyedRequest {
  const NameIndex& keys;
  std::string_view key_headings;    ///< Space-separated heading keys, besides the usual ones for assets.
  std::string_view value_headings;  ///< Space-separated heading keys that mark a row as the header.
  bool numeric = true;              ///< The values are numbers.
  bool tickers = true;              ///< The keys are assets, which vendors spell in their own ways.
  bool nameless_rows = false;       ///< A last row with no name is not taken for a total.
  int fewest_dates = 0;  ///< Unless it is 0, a table with the keys across and so many dates down is left wide.

  bool may_name_a_key(std::string_view cell) const { return keys.find(cell) || (tickers && keys.find_ticker(cell)); }
};

/// A small table in which one column names assets or sectors. It may also lie on its side, with the names in a row.
class KeyedTable {
 public:
  static constexpr int kNone = -1;

  KeyedTable(RowSource& source, const KeyedRequest& request, const TableFormat& format, Remarks& found);
  /// Its header and its names are known, so nothing is guessed or skipped. One of arrays is borrowed, and never made
  /// text; its rows are for these `assets`.
  KeyedTable(const TableInMemory& table, const std::vector<std::string>& assets, const KeyedRequest& request,
             Remarks& found);

  const std::vector<Row>& rows() const { return rows_; }
  /// Empty in a table that is a bare list of numbers.
  std::string_view key(const Row& row) const {
    return arrays_ != nullptr ? std::string_view((*array_names_)[row.line - 1]) : row[key_];
  }
  /// A cell of a table that is not numeric.
  std::string_view text(const Row& row, int column) const;
  /// The place of the row's key among the request's.
  std::optional<std::int64_t> match(const Row& row) const;
  int key_column() const { return key_; }
  bool keyed() const { return key_ != kNone; }
  bool has_header() const { return !header_.blank(); }
  int width() const { return width_; }

  /// The column with the first of these space-separated heading keys that the header has.
  int column_headed(std::string_view headings) const;
  /// The columns besides the key that are in use, and in a numeric table are not text.
  std::vector<int> value_columns() const;
  std::vector<std::string> headings_of(const std::vector<int>& columns) const;

  /// As a fraction, and NaN for a gap. `percent`, a percent sign, or one in the heading divides it by 100.
  double number(const Row& row, int column, bool percent = false);
  /// The same, but NaN for text too.
  double number_or_gap(const Row& row, int column) const;

  /// The rows that have one date, or one account.
  struct Part {
    std::string label;
    std::vector<Row> rows;
  };
  bool is_split_by(int column) const { return column == split_by_; }
  bool is_wide() const { return is_wide_; }
  /// By the cells of one column, which for a wide table is the first, in the order in which they come. It takes the
  /// rows away.
  std::vector<Part> split(int column);
  /// One of those as a table. That of a wide one has two columns, of which the second gets this heading.
  KeyedTable table_of(Part part, std::string_view heading, Remarks& found) const;

 private:
  KeyedTable(const KeyedTable& whole, std::vector<Row> rows);
  bool keep_wide(const KeyedRequest& request);
  void find_key(const KeyedRequest& request);
  void keep_body(const KeyedRequest& request, Remarks& found);
  void match_tickers(Remarks& found);

  double array_entry(const Row& row, int column, bool percent) const;

  const NameIndex& keys_;
  const TableInMemory* arrays_ = nullptr;  // The rows then have only their lines.
  const std::vector<std::string>* array_names_ = nullptr;
  std::unordered_map<std::string, std::int64_t> respelled_;
  std::vector<Row> rows_;
  Row header_;
  NumberReader numbers_;
  bool numeric_;
  int key_ = kNone;
  int width_ = 0;
  int split_by_ = kNone;
  bool is_wide_ = false;
};

}  // namespace cosaddle::input
