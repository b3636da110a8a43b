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

void read_rows(ByteStream& bytes, const TableFormat& format, const SheetTest& is_wanted, Remarks& found,
               const std::function<void(RowSource&)>& work) {
  const bool workbook = bytes.kind() == FileKind::workbook;
  if (!workbook && bytes.kind() != FileKind::text)
    refuse("a matrix file has no names; save this table as CSV or .xlsx");
  const auto rows = workbook ? open_workbook(bytes, format, is_wanted, found) : open_delimited(bytes, format, found);
  try {
    work(*rows);
  } catch (const InputError& error) {
    throw InputError(rows->explain(error.what()));
  }
}

}  // namespace cosaddle::input
