#pragma once
// Text files and worksheets alike, as a stream of rows of trimmed cells.

#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "io/input/file/byte_stream.hpp"

namespace cosaddle::input {

class Row {
 public:
  std::int64_t line = 0;     ///< In the file or the sheet, from 1.
  bool after_blank = false;  ///< Blank rows came directly before it.
  bool comment = false;      ///< It began with a #, which is not in the cells.

  int size() const { return static_cast<int>(ends_.size()); }
  /// Empty outside the row.
  std::string_view operator[](int column) const {
    if (column < 0 || column >= size()) return {};
    const std::size_t start = column > 0 ? ends_[column - 1] : 0;
    return {text_.data() + start, ends_[column] - start};
  }
  bool blank() const { return text_.empty(); }
  std::int64_t bytes() const { return std::ssize(text_); }
  /// The number of cells that are not empty.
  int filled() const;
  bool has_number() const;
  bool same_cells(const Row& other) const { return text_ == other.text_ && ends_ == other.ends_; }

  void add(std::string_view cell) {
    text_ += cell;
    ends_.push_back(static_cast<char32_t>(text_.size()));
  }
  /// Replaces each cell by what `change` makes of it and its column.
  template <class Change>
  void rewrite(const Change& change) {
    const Row before = *this;
    clear();
    comment = before.comment;
    for (int column = 0; column < before.size(); ++column) add(change(before[column], column));
  }
  void clear() {
    text_.clear();
    ends_.clear();
    comment = false;
  }

 private:
  std::string text_;
  std::u32string ends_;  // Of the cells. A string keeps three in place, which is all that a long table has.
};

class RowSource {
 public:
  virtual ~RowSource() = default;

  /// The next row that is not blank.
  bool next(Row& row);
  /// Makes these the next ones.
  void put_back(std::span<const Row> rows) { waiting_.insert(waiting_.begin(), rows.begin(), rows.end()); }
  /// The character between cells: a space for any white space, and zero for a worksheet.
  virtual char delimiter() const = 0;
  /// The message for a fault in these rows, in the light of what may lie behind it in the file.
  virtual std::string explain(std::string fault) const = 0;
  /// Says what is known only once the rows have been read.
  virtual void report(Remarks& /*found*/) const {}

 private:
  virtual bool read(Row& row) = 0;

  std::deque<Row> waiting_;
  std::int64_t last_line_ = 0;
};

/// Stands in for the result of a formula that no spreadsheet has worked out.
constexpr std::string_view kUncalculated = "#UNCALCULATED!";

/// Whether the first rows of a sheet look like the table that is wanted.
using SheetTest = std::function<bool(std::span<const Row>)>;

/// Whether the table is known to have a row of this name, such as an asset of the data.
using NameTest = std::function<bool(std::string_view)>;

/// Opens a text file or a worksheet, hands its rows to `work`, and explains an InputError from there. Unless the format
/// names a sheet, the first that passes the test is taken, or else the first with any table. If it names the header,
/// the rows start there.
void read_rows(ByteStream& bytes, const TableFormat& format, const SheetTest& is_wanted, Remarks& found,
               const std::function<void(RowSource&)>& work, const NameTest& is_name = nullptr);

/// Each of these borrows `bytes` and `found`, where it puts phrases on how it read the file.
std::unique_ptr<RowSource> open_delimited(ByteStream& bytes, const TableFormat& format, const NameTest& is_name,
                                          Remarks& found);
std::unique_ptr<RowSource> open_workbook(ByteStream& bytes, const TableFormat& format, const SheetTest& is_wanted,
                                         Remarks& found);

}  // namespace cosaddle::input
