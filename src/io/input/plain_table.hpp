#pragma once

#include <deque>

#include "io/input/column_rule.hpp"
#include "io/input/file/number.hpp"
#include "io/input/input_file.hpp"

namespace cosaddle::input {

/// A table that is streamed row by row, after any titles above it. The first rows are kept, so that its layout can be
/// told from them. For rank 0.
class PlainTable {
 public:
  PlainTable(RowSource& source, const TableFormat& format, Remarks& found);

  /// The first is the header, if there is one. There is at least that.
  const std::deque<Row>& opening() const { return opening_; }
  const TableFormat& format() const { return format_; }
  char delimiter() const { return source_.delimiter(); }
  HeaderRows header() const { return {{&header_, 1}, header_.size(), format_}; }
  /// The column that the user has named for this key of --read, if any.
  std::optional<int> stated(std::string_view key, const std::string& name) const {
    return name.empty() ? std::nullopt : std::optional(header().column_for(key, name));
  }
  /// From the first row on. Skips footers of one cell.
  bool next(Row& row);
  /// NaN for a gap. A percent sign divides by 100.
  double number(const Row& row, int column);
  /// Whether the opening's rows after the first have more text than numbers in this column.
  bool is_text(int column) const;

  // The rule of column_rule.hpp.
  bool has_dates_in(int column) const;
  /// Whether it has those, or names the accounts.
  bool is_scope(int column) const;
  /// For a reader that takes one date's rows, in which this column says what each is about.
  void require_one_date(int key);
  /// Reads to the end, and refuses several accounts or dates.
  void check_scopes(Remarks& found);
  /// Adds the note on all the columns but these.
  void name_all_but(const std::vector<int>& used, Remarks& found) const;

 private:
  void keep_stated_rows();
  void find_scopes();
  bool has_header() const { return format_.header != 0; }

  RowSource& source_;
  const TableFormat& format_;
  Row header_;
  std::optional<RowFilter> filter_;
  std::deque<Row> opening_;
  bool is_filtered_ = false;
  NumberReader numbers_;
  std::vector<int> ignored_;
  std::optional<ScopeColumn> accounts_;
  std::vector<ScopeColumn> dates_;
  std::optional<int> key_;  // Unless the reader attends to the dates itself.
};

/// Hands a file, or a table in memory, to `use` on rank 0. Not collective, and does not name the file in errors.
void read_plain_table(InputFile& file, const std::function<void(PlainTable&)>& use, const NameTest& is_name = nullptr);

/// Refuses the kinds of file that have no names. Collective.
void require_names(const InputFile& file);

}  // namespace cosaddle::input
