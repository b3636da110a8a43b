#include "io/input/factors/plain_table.hpp"

#include <algorithm>

#include "io/input/file/text.hpp"

namespace cosaddle::input {
namespace {

constexpr std::size_t kOpeningRows = 50;  // Enough to see the layout.

}  // namespace
PlainTable::PlainTable(RowSource& source, const TableFormat& format, Remarks& found)
    : source_(source), format_(format), numbers_(format, source.delimiter()) {
  for (Row row; opening_.size() < kOpeningRows && source.next(row);) {
    if (!row.comment) opening_.push_back(row);
  }
  if (opening_.empty()) refuse("the file is empty");
  // A title has one cell, or is set apart by a blank line. A header stands right above the numbers.
  std::int64_t titles = 0;
  while (!format.header && opening_.size() > 2 &&
         ((opening_[0].filled() == 1 && !opening_[0][0].empty() && !opening_[0].has_number()) ||
          (opening_[1].after_blank && opening_[0].filled() < opening_[1].filled()) ||
          (!opening_[0].has_number() && !opening_[1].has_number()))) {
    opening_.pop_front();
    ++titles;
  }
  if (titles > 0) found.notes.push_back(fmt::format("skipped {} above the table", count_of(titles, "line")));
  header_ = opening_.front();
  if (!format.where.empty()) keep_stated_rows();
  for (const Row& row : opening_) {
    for (int column = 0; column < row.size(); ++column) numbers_.observe(row[column]);
  }
  numbers_.report(found);
}

void PlainTable::keep_stated_rows() {
  filter_.emplace(header());
  const bool has_header = format_.header != 0;
  if (has_header) opening_.pop_front();
  std::deque<Row> kept;
  for (Row row; kept.size() < kOpeningRows && next(row);) kept.push_back(row);
  if (kept.empty()) filter_->refuse_all();
  if (has_header) kept.push_front(header_);
  opening_ = std::move(kept);
}

bool PlainTable::next(Row& row) {
  while (!opening_.empty() || source_.next(row)) {
    if (!opening_.empty()) {
      row = std::move(opening_.front());
      opening_.pop_front();
    }
    const bool is_footer = row.filled() == 1 && !row.has_number() && (row.after_blank || row[0].starts_with('['));
    const bool is_header = row.line == header_.line && format_.header != 0;
    if (!row.comment && !is_footer && (!filter_ || is_header || filter_->keeps(row))) return true;
  }
  return false;
}

double PlainTable::number(const Row& row, int column) {
  const auto number = numbers_.read(row[column]);
  if (!number) refuse("line {}, column {}: {}", row.line, column + 1, numbers_.fault(row[column]));
  return number->percent ? number->value / 100 : number->value;
}

bool PlainTable::is_text(int column) const {
  int balance = 0;
  for (std::size_t r = 1; r < opening_.size(); ++r) {
    if (!is_gap(opening_[r][column])) balance += is_number(opening_[r][column]) ? -1 : 1;
  }
  return balance > 0;
}

void read_plain_table(InputFile& file, const std::function<void(PlainTable&)>& use) {
  file.read_cells([&](RowSource& rows) {
    PlainTable table(rows, file.format(), file.found());
    use(table);
  });
}

void require_names(const InputFile& file) {
  file.named([&] {
    if (file.is_binary() || file.kind() == FileKind::matrix_market)
      refuse("a factor model's tables are joined by name, which this kind of file lacks; save it as CSV");
  });
}

}  // namespace cosaddle::input
