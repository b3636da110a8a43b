#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "io/input/file/byte_stream.hpp"
#include "parallel/entries.hpp"

namespace cosaddle::input {

/// A NumPy .npy or PETSc binary file, of which any part can be read without the rest. A vector is one column.
class BinaryArray {
 public:
  /// Reads the header, and checks it against the size of the file.
  BinaryArray(File file, FileKind kind, const SizeLimits& limits);

  std::int64_t rows() const { return rows_; }
  std::int64_t columns() const { return columns_; }
  bool is_sparse() const { return storage_ == Storage::sparse_rows; }

  /// Of a dense file: puts its columns from `first` on into the rows of `part`.
  void read_columns(std::int64_t first, View part) const;

  struct StoredEntry {
    std::int32_t row;
    std::int32_t column;
    double value;
  };
  /// Of a sparse file: the entries of the rows from `first` up to `end`.
  std::vector<StoredEntry> read_rows(std::int64_t first, std::int64_t end) const;

 private:
  struct Type {
    bool real = true;
    std::int64_t bytes = 8;
    bool big_endian = true;
  };
  enum class Storage { by_rows, by_columns, sparse_rows };

  void read_numpy_header();
  void read_petsc_header();
  void read_row_lengths();
  std::string bytes_at(std::int64_t offset, std::int64_t count) const;
  void numbers_at(std::int64_t offset, Type type, std::span<double> numbers) const;

  File file_;
  std::int64_t file_bytes_ = 0;
  std::int64_t rows_ = 0;
  std::int64_t columns_ = 1;
  std::int64_t entries_ = 0;              // Of sparse storage.
  std::int64_t start_ = 0;                // Of whatever follows the header.
  std::vector<std::int64_t> row_starts_;  // Of sparse storage: the entries before each row, and then all.
  Storage storage_ = Storage::by_rows;
  Type value_;
  Type index_{false, 4, true};
};

}  // namespace cosaddle::input
