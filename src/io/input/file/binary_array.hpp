#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "io/input/file/byte_stream.hpp"
#include "parallel/entries.hpp"

namespace cosaddle::input {

/// A NumPy .npy or PETSc binary file, of which any columns can be read without the rest. A vector is one column.
class BinaryArray {
 public:
  /// Reads the header, and checks it against the size of the file.
  BinaryArray(File file, FileKind kind, const SizeLimits& limits);

  std::int64_t rows() const { return rows_; }
  std::int64_t columns() const { return columns_; }
  /// Puts the file's columns from `first` on into the rows of `part`, which must start as zeros.
  void read_columns(std::int64_t first, View part) const;

 private:
  struct Type {
    bool real = true;
    std::int64_t bytes = 8;
    bool big_endian = true;
  };
  enum class Storage { by_rows, by_columns, sparse_rows };

  void read_numpy_header();
  void read_petsc_header();
  void read_sparse(std::int64_t first, View part) const;
  std::string bytes_at(std::int64_t offset, std::int64_t count) const;
  void numbers_at(std::int64_t offset, Type type, std::span<double> numbers) const;

  File file_;
  std::int64_t file_bytes_ = 0;
  std::int64_t rows_ = 0;
  std::int64_t columns_ = 1;
  std::int64_t entries_ = 0;  // Of sparse storage.
  std::int64_t start_ = 0;    // Of whatever follows the header.
  Storage storage_ = Storage::by_rows;
  Type value_;
  Type index_{false, 4, true};
};

}  // namespace cosaddle::input
