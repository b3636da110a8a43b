#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "io/input/file/byte_stream.hpp"
#include "io/input/input.hpp"
#include "io/input/table/keyed_table.hpp"

namespace cosaddle::input {

/// A file that rank 0 has opened. It puts the file's name on every message. Collective, apart from the accessors.
class InputFile {
 public:
  /// The format is that of its role.
  InputFile(MPI_Comm comm, const std::string& path, const TableFormat& format);
  /// Stands for several files, and opens none.
  InputFile(MPI_Comm comm, std::string name) : comm_(comm), name_(std::move(name)) {}

  MPI_Comm comm() const { return comm_; }
  const std::string& path() const { return path_; }
  FileKind kind() const { return kind_; }
  bool is_binary() const { return kind_ == FileKind::numpy || kind_ == FileKind::petsc; }
  bool is_matrix_in_memory() const { return format_.in_memory != nullptr && format_.in_memory->matrix_name == path_; }
  /// Null for any other file.
  const TableInMemory* table_in_memory() const;
  const TableFormat& format() const { return format_; }
  /// On rank 0 alone.
  ByteStream& bytes() { return *bytes_; }
  /// Phrases for `report`. Only those of rank 0 count.
  Remarks& found() { return found_; }

  /// Runs work that throws on every rank or on none, and names the file in its InputError.
  void named(const std::function<void()>& work) const;
  /// Hands the rows of a file, or of a table in memory, to `use`. For rank 0 alone.
  void read_cells(const std::function<void(RowSource&)>& use, const SheetTest& is_wanted = nullptr,
                  const NameTest& is_name = nullptr);
  /// Reads the file as a keyed table, and hands that to `use` on rank 0, under the rule of column_rule.hpp.
  void read_keyed(const KeyedRequest& request, const MarketData& data, const std::function<void(KeyedTable&)>& use);
  /// Adds rank 0's summary and phrases to `remarks`.
  void report(const std::string& summary, Remarks& remarks) const;

 private:
  MPI_Comm comm_;
  std::string path_;
  std::string name_;
  TableFormat format_;
  std::optional<ByteStream> bytes_;
  FileKind kind_ = FileKind::text;
  Remarks found_;
};

/// Opens a path, or for `book.xlsx:Sheet` the workbook, and then sets the format's sheet. Not collective.
ByteStream open_bytes(const std::string& path, TableFormat& format);

/// Copies rank 0's strings to every rank.
void broadcast_strings(MPI_Comm comm, std::vector<std::string>& strings);

}  // namespace cosaddle::input
