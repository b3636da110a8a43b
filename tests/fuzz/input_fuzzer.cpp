// Feeds arbitrary bytes to every parser of input files. The one acceptable failure is InputError.
// The last two bytes choose the reader and its options, so that ordinary files serve as seeds.
#include <cmath>
#include <cstdlib>
#include <vector>

#include "fuzz/formats.hpp"
#include "io/input/file/binary_array.hpp"
#include "io/input/table/positions.hpp"
#include "io/input/table/ranges.hpp"
#include "io/input/table/stacked_tables.hpp"
#include "io/input/table/value_table.hpp"
#include "io/input_zip.hpp"

using namespace cosaddle;
using namespace cosaddle::input;

namespace {

using test::kLimits;

void require(bool condition) {
  if (!condition) std::abort();
}

File open_bytes(std::string& bytes) { return File(fmemopen(bytes.data(), bytes.size(), "rb")); }

void read_values(RowSource& rows, const TableRequest& request, Remarks& found) {
  std::int64_t assets = 0;
  std::int64_t periods = 0;
  const CellSink sink = [&](std::int64_t asset, std::int64_t period, double value) {
    require(asset >= 0 && period >= 0 && !std::isinf(value));
    assets = std::max(assets, asset + 1);
    periods = std::max(periods, period + 1);
  };
  const TableLabels labels = ValueTables(rows, request, found).read(sink);
  require(std::ssize(labels.assets) == assets && std::ssize(labels.periods) == periods);
  require(std::ssize(labels.order) == periods && (labels.lines.empty() || std::ssize(labels.lines) == periods));
  for (const std::int64_t period : labels.order) require(period >= 0 && period < periods);
}

void read_keyed(RowSource& rows, bool numeric, const TableFormat& format, Remarks& found) {
  const std::vector<std::string> names = {"ALFA", "BRVO", "CHRL", "A", "B", "1"};
  const NameIndex index(names);
  read_keyed_table(rows, {index, "sector", kRangeHeadings, numeric}, format, found, [](KeyedTable& table) {
    table.headings_of(table.value_columns());
    const RangeColumns columns(table);
    for (const Row& row : table.rows()) columns.read(row);
  });
}

void read_weights(RowSource& rows, const TableFormat& format, Remarks& found) {
  const std::vector<std::string> names = {"ALFA", "BRK-B", "X.NS", "Y US Equity", "A", "B"};
  const NameIndex index(names);
  read_keyed_table(rows, positions_request(index), format, found, [&](KeyedTable& table) {
    Quotes quotes{std::vector(names.size(), std::nan(""))};
    find_quotes(table, {}, quotes, found);
    for (const Position& position : read_positions(table, {}, quotes, found).all) {
      require(table.match(*position.row).value_or(0) < std::ssize(names));
      nearest_among(table.key(*position.row), names);
    }
  });
}

void read_binary(std::string& bytes, FileKind kind) {
  const BinaryArray array(open_bytes(bytes), kind, kLimits);
  if (array.is_sparse()) {
    for (const auto& entry : array.read_rows(array.rows() / 3, array.rows()))
      require(entry.row < array.rows() && entry.column >= 0 && entry.column < array.columns());
    return;
  }
  const std::int64_t first = array.columns() / 3;
  const std::int64_t count = array.columns() - first;
  std::vector<double> part(count * array.rows());
  array.read_columns(first, {part.data(), count, array.rows(), count});
}

void read_any(std::string bytes, unsigned choice, unsigned statement) {
  // A mutated archive fails its checksums, so XML is mutated bare and then packed.
  if (bytes.starts_with("<row") || bytes.starts_with("<style")) {
    test::Parts parts = test::workbook_parts(bytes);
    parts["xl/workbook.xml"].insert(parts["xl/workbook.xml"].rfind('<'), R"(<calcPr fullCalcOnLoad="1"/>)");
    if (bytes.starts_with("<style")) parts["xl/styles.xml"] = parts["xl/sharedStrings.xml"] = bytes;
    bytes = test::zipped(parts, ZIP_CM_STORE);
  }
  const TableFormat format = test::format_of(choice / 5, statement);
  Remarks found;
  ByteStream stream(open_bytes(bytes), kLimits);
  const unsigned reader = choice % 5;
  if (stream.kind() == FileKind::numpy || stream.kind() == FileKind::petsc) {
    read_binary(bytes, stream.kind());
  } else if (stream.kind() == FileKind::matrix_market) {
    MatrixMarket matrix(stream, format, found);
    matrix.read([&](std::int64_t column, std::int64_t row, double) {
      require(column < matrix.columns() && row < matrix.rows());
    });
  } else if (reader < 3) {
    const TableRequest request{static_cast<Quantity>(reader), format};
    read_rows(stream, format, looks_like_values, found, [&](RowSource& rows) { read_values(rows, request, found); });
  } else {
    read_rows(stream, format, nullptr, found, [&](RowSource& rows) {
      if (reader == 3 && choice >= 128) return read_weights(rows, format, found);
      read_keyed(rows, reader == 3, format, found);
    });
  }
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  if (size < 3) return 0;
  try {
    read_any(std::string(data, data + size - 2), data[size - 1] ^ '\n', data[size - 2]);
  } catch (const InputError&) {
    return 0;
  }
  return 0;
}
