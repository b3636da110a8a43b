#include "io/input/fixed_table.hpp"

#include <algorithm>

#include "io/input/file/text.hpp"
#include "parallel/collective.hpp"

namespace cosaddle::input {

FixedTable::FixedTable(RowSource& source, const TableFormat& format, std::string usual_header, Remarks& found)
    : source_(source),
      format_(format),
      usual_header_(std::move(usual_header)),
      found_(found),
      numbers_(format, source.delimiter()) {
  constexpr std::size_t kSample = 50;  // Rows that show the decimal mark.
  std::vector<Row> opening;
  for (Row row; opening.size() < kSample && source.next(row);) {
    if (!row.comment) opening.push_back(row);
  }
  if (opening.empty()) refuse("the file is empty; begin it with the line {}", usual_header_);
  header_ = opening.front();
  for (const Row& row : opening) {
    for (int column = 0; column < row.size(); ++column) numbers_.observe(row[column]);
  }
  numbers_.report(found);
  source.put_back(std::span(opening).subspan(header().rows.size()));
  if (!format.where.empty()) used_ = filter_.emplace(header()).columns();
  blank_out(header().ignored_columns(), header_);
}

std::optional<int> FixedTable::optional_column(std::string_view heading, const std::string& renamed) {
  const std::optional<int> found = renamed.empty() ? header().find(heading) : header().column_for(heading, renamed);
  if (found) used_.push_back(*found);
  return found;
}

int FixedTable::column(std::string_view heading, const std::string& renamed) {
  if (const std::optional<int> found = optional_column(heading, renamed)) return *found;
  std::vector<int> others;
  for (int column = 0; column < header_.size(); ++column) {
    if (std::ranges::count(used_, column) == 0) others.push_back(column);
  }
  refuse("line {} has no heading {}; write it as {}, or {}", header_.line, quote(heading), usual_header_,
         header_.filled() > 1 && !others.empty()
             ? header().offer(heading, others)
             : "if the headings are on another line, give " + format_.words("header", "LINE"));
}

bool FixedTable::next(Row& row) {
  while (source_.next(row)) {
    if (row.comment || (filter_ && !filter_->keeps(row))) continue;
    for (int column = header_.size(); column < row.size(); ++column) {
      if (!row[column].empty())
        refuse(
            "line {} has more cells than there are headings; put a number or a name that has a comma in quotation "
            "marks",
            row.line);
    }
    has_rows_ = true;
    return true;
  }
  if (!has_rows_ && filter_) filter_->refuse_all();
  if (!has_rows_) refuse("it has no lines below its headings; add one");
  name_unused_columns();
  return false;
}

void FixedTable::name_unused_columns() const {
  std::vector<std::string> headings;
  for (int column = 0; column < header_.size(); ++column) {
    if (!header_[column].empty() && std::ranges::count(used_, column) == 0)
      headings.push_back(header().heading_of(column));
  }
  name_unused(headings, found_);
}

double FixedTable::number(const Row& row, int column) {
  const std::optional<Number> number = numbers_.read(row[column]);
  if (!number) refuse("line {}, column {}: {}", row.line, column + 1, numbers_.fault(row[column]));
  if (number->percent)
    refuse("line {}, column {}: {} is a percentage; give the amount itself", row.line, column + 1, quote(row[column]));
  return number->value;
}

void read_fixed(InputFile& file, const std::function<void(RowSource&)>& use) {
  file.named([&] {
    if (file.is_binary() || file.kind() == FileKind::matrix_market)
      refuse("this kind of file has no headings; save it as CSV");
    on_root(file.comm(), [&] { file.read_cells(use); });
  });
}

}  // namespace cosaddle::input
