#include "io/input/file/rows.hpp"

#include "io/input/file/text.hpp"

namespace cosaddle::input {

int Row::filled() const {
  int count = 0;
  for (int column = 0; column < size(); ++column) count += (*this)[column].empty() ? 0 : 1;
  return count;
}

bool RowSource::next(Row& row) {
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

std::unique_ptr<RowSource> open_rows(ByteStream& bytes, const TableFormat& format, Remarks& found) {
  if (bytes.kind() == FileKind::workbook) return open_workbook(bytes, format, found);
  if (bytes.kind() != FileKind::text) refuse("a matrix file has no names; save this table as CSV or .xlsx");
  return open_delimited(bytes, format, found);
}

}  // namespace cosaddle::input
