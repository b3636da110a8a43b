#include "io/input/input_file.hpp"

#include <filesystem>

#include "io/input/file/text.hpp"
#include "parallel/collective.hpp"

namespace cosaddle::input {
namespace {

class RowsInMemory final : public RowSource {
 public:
  explicit RowsInMemory(const TableInMemory& table) : table_(table) {}
  char delimiter() const override { return ','; }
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
  return bytes;
}

InputFile::InputFile(MPI_Comm comm, const std::string& path, const TableFormat& format)
    : comm_(comm), path_(path), name_(path == "-" ? "standard input" : path), format_(format) {
  if (is_matrix_in_memory() || table_in_memory() != nullptr) return;
  named([&] {
    on_root(comm, [&] {
      kind_ = bytes_.emplace(open_bytes(path, format_)).kind();
      if (is_binary() && (bytes_->compressed() || !is_regular_file(path))) {
        refuse("each rank reads its own part of a binary file, so give the path of an uncompressed one");
      }
    });
  });
  broadcast_value(comm, kind_);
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

void InputFile::read_cells(const std::function<void(RowSource&, const TableFormat&)>& use, const SheetTest& is_wanted) {
  if (const TableInMemory* given = table_in_memory()) {
    RowsInMemory rows(*given);
    return use(rows, {.decimal = DecimalMark::point});
  }
  read_rows(*bytes_, format_, is_wanted, found_, [&](RowSource& rows) { use(rows, format_); });
}

void InputFile::read_keyed(const KeyedRequest& request, const std::function<void(KeyedTable&)>& use) {
  named([&] {
    on_root(comm_, [&] {
      if (const TableInMemory* given = table_in_memory(); given != nullptr && !given->is_like_a_file) {
        KeyedTable table(*given, format_.in_memory->assets, request, found_);
        return use(table);
      }
      read_cells([&](RowSource& rows, const TableFormat& format) {
        KeyedTable table(rows, request, format, found_);
        use(table);
      });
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
}

void broadcast_strings(MPI_Comm comm, std::vector<std::string>& strings) {
  if (!is_root(comm)) strings.clear();
  strings = gather_all(comm, strings);
}

}  // namespace cosaddle::input
