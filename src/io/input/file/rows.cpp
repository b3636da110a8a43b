#include "io/input/file/rows.hpp"

#include "io/input/file/number.hpp"
#include "io/input/file/stop_check.hpp"
#include "io/input/file/text.hpp"

namespace cosaddle::input {
namespace {

void skip_to_header(RowSource& rows, std::int64_t line) {
  Row row;
  for (bool more = true; more && row.line < line;) more = rows.next(row);
  if (row.line != line || row.blank())
    refuse("line {} is empty, and so no header; count the lines from 1, with the blank ones", line);
  row.comment = false;
  rows.put_back({&row, 1});
}

}  // namespace

int Row::filled() const {
  int count = 0;
  for (int column = 0; column < size(); ++column) count += (*this)[column].empty() ? 0 : 1;
  return count;
}

bool Row::has_number() const {
  for (int column = size() - 1; column >= 0; --column) {
    if (is_number((*this)[column])) return true;
  }
  return false;
}

bool RowSource::next(Row& row) {
  check_for_stop();
  if (!waiting_.empty()) {
    row = std::move(waiting_.front());
    waiting_.pop_front();
    return true;
  }
  bool skipped = false;
  while (read(row)) {
    if (row.blank()) {
      skipped = true;
      continue;
    }
    // A worksheet leaves its blank rows out.
    row.after_blank = skipped || (delimiter() == 0 && row.line > last_line_ + 1);
    last_line_ = row.line;
    return true;
  }
  return false;
}

void read_rows(ByteStream& bytes, const TableFormat& format, const SheetTest& is_wanted, Remarks& found,
               const std::function<void(RowSource&)>& work, const NameTest& is_name) {
  const bool workbook = bytes.kind() == FileKind::workbook;
  if (!workbook && bytes.kind() != FileKind::text)
    refuse("a matrix file has no names; save this table as CSV or .xlsx");
  const auto rows =
      workbook ? open_workbook(bytes, format, is_wanted, found) : open_delimited(bytes, format, is_name, found);
  try {
    if (format.header > 0) skip_to_header(*rows, *format.header);
    work(*rows);
    rows->report(found);
  } catch (const InputError& error) {
    throw InputError(rows->explain(error.what()));
  }
}

}  // namespace cosaddle::input
