#include "io/input/input_file.hpp"

#include <algorithm>
#include <filesystem>

#include "io/input/column_rule.hpp"
#include "io/input/file/text.hpp"
#include "io/input/table/stacked_tables.hpp"
#include "parallel/collective.hpp"

namespace cosaddle::input {
namespace {

class RowsInMemory final : public RowSource {
 public:
  explicit RowsInMemory(const TableInMemory& table) : table_(table) {}
  char delimiter() const override { return table_.delimiter; }
  std::string explain(std::string fault) const override { return fault; }

 private:
  bool read(Row& row) override {
    if (lines_ > table_.rows.size()) return false;
    row.clear();
    for (const std::string& cell : lines_ == 0 ? table_.header : table_.rows[lines_ - 1]) row.add(cell);
    row.line = static_cast<std::int64_t>(++lines_);
    return true;
  }

  const TableInMemory& table_;
  std::size_t lines_ = 0;
};

bool is_regular_file(const std::string& path) {
  std::error_code unseen;
  return path != "-" && std::filesystem::is_regular_file(path, unseen);
}

}  // namespace

// A sheet's name cannot hold a colon, but a file's can.
ByteStream open_bytes(const std::string& path, TableFormat& format) {
  if (std::error_code unseen; std::filesystem::is_directory(path, unseen))
    refuse("this is a folder; name a file in it");
  const std::size_t colon = path.rfind(':');
  if (colon == std::string::npos || is_regular_file(path) || !is_regular_file(path.substr(0, colon)))
    return {open_file(path), format.limits};
  ByteStream bytes(open_file(path.substr(0, colon)), format.limits);
  if (bytes.kind() != FileKind::workbook)
    refuse("only an .xlsx file has sheets; leave out {}", quote(path.substr(colon)));
  format.sheet = path.substr(colon + 1);
  format.yielding.erase("sheet");
  return bytes;
}

InputFile::InputFile(MPI_Comm comm, const std::string& path, const TableFormat& format)
    : comm_(comm), path_(path), name_(path == "-" ? "standard input" : path), format_(format) {
  const TableInMemory* given = table_in_memory();
  const bool in_memory = is_matrix_in_memory() || given != nullptr;
  if (in_memory && (given == nullptr || given->delimiter == ',')) format_.decimal = DecimalMark::point;
  named([&] {
    on_root(comm, [&] {
      if (in_memory) return;
      kind_ = bytes_.emplace(open_bytes(path, format_)).kind();
      if (is_binary() && (bytes_->compressed() || !is_regular_file(path))) {
        refuse("each rank reads its own part of a binary file, so give the path of an uncompressed one");
      }
    });
    broadcast_value(comm, kind_);
    // The labels of a table in memory are known, unless it is laid out like a file.
    const bool picks_labels = !(format_.asset + format_.date).empty();
    if (given != nullptr ? picks_labels && !given->is_like_a_file : in_memory && format_.picks_columns()) {
      refuse(
          "--field, --date-column, --asset-column and such keys of --read are for files; leave them out, and give just "
          "the columns that are meant, with the dates or the assets as the index");
    }
    if (given != nullptr && (format_.header || format_.table != 0))
      refuse("only a text file or a workbook takes header and table; leave those out of --read");
    const bool is_matrix = is_matrix_in_memory() || is_binary() || kind_ == FileKind::matrix_market;
    if (is_matrix && (format_.picks_rows() || !format_.ignore.empty()))
      refuse("only a text file or a workbook takes header, table, where and ignore; leave those out of --read");
  });
}

const TableInMemory* InputFile::table_in_memory() const {
  const InMemory* data = format_.in_memory;
  return data != nullptr && data->tables.contains(path_) ? &data->tables.at(path_) : nullptr;
}

void InputFile::named(const std::function<void()>& work) const {
  try {
    work();
  } catch (const InputError& error) {
    refuse("{}: {}", name_, error.what());
  }
}

void InputFile::read_cells(const std::function<void(RowSource&)>& use, const SheetTest& is_wanted,
                           const NameTest& is_name) {
  if (table_in_memory() == nullptr) return read_rows(*bytes_, format_, is_wanted, found_, use, is_name);
  RowsInMemory rows(*table_in_memory());
  use(rows);
}

void InputFile::read_keyed(const KeyedRequest& request, const MarketData& data,
                           const std::function<void(KeyedTable&)>& use) {
  const auto read = [&](KeyedTable& table) { read_under_column_rule(table, request, data, found_, use); };
  const auto is_key = [&](std::string_view name) { return request.keys.find(name).has_value(); };
  const auto has_keys = [&](std::span<const Row> rows) {
    // Keys across a single row may be the header of the prices.
    return std::ranges::count_if(rows, [&](const Row& row) { return request.keys_in(row) > 0; }) >
           (request.fewest_dates > 0 ? 0 : 1);
  };
  named([&] {
    on_root(comm_, [&] {
      if (const TableInMemory* given = table_in_memory(); given != nullptr && !given->is_like_a_file) {
        KeyedTable table(*given, format_.in_memory->assets, request, format_, found_);
        return read(table);
      }
      read_cells([&](RowSource& rows) { read_keyed_table(rows, request, format_, found_, read); }, has_keys, is_key);
    });
  });
}

void InputFile::report(const std::string& summary, Remarks& remarks) const {
  Remarks mine{{summary}, found_.warnings};
  if (!found_.notes.empty()) mine.notes.push_back(join(found_.notes, "; "));
  broadcast_strings(comm_, mine.notes);
  broadcast_strings(comm_, mine.warnings);
  for (const std::string& note : mine.notes) remarks.notes.push_back(name_ + ": " + note);
  for (const std::string& warning : mine.warnings) remarks.warnings.push_back(name_ + ": " + warning);
  for (const auto& [account, role, fault] : found_.single_accounts)
    remarks.single_accounts.push_back({account, role, name_ + ": " + fault});
}

void broadcast_strings(MPI_Comm comm, std::vector<std::string>& strings) {
  if (!is_root(comm)) strings.clear();
  strings = gather_all(comm, strings);
}

}  // namespace cosaddle::input
