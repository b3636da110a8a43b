#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "io/input/file/line_reader.hpp"

namespace cosaddle::input {

/// Takes one value: a file's column is an asset, and its row a period, or another asset in a covariance.
using CellSink = std::function<void(std::int64_t asset, std::int64_t period, double value)>;

/// A real or integer Matrix Market file: array or coordinate, general or symmetric.
class MatrixMarket {
 public:
  /// Reads the header.
  MatrixMarket(ByteStream& bytes, const TableFormat& format, Remarks& found);

  std::int64_t rows() const { return rows_; }
  std::int64_t columns() const { return columns_; }
  /// Gives both triangles of a symmetric matrix. The entries that it leaves out are zero.
  void read(const CellSink& sink);

 private:
  bool next_words();
  std::int64_t count_at(std::size_t word, std::int64_t least, std::int64_t most) const;

  LineReader lines_;
  std::string line_;
  std::vector<std::string_view> words_;
  bool coordinate_ = false;
  bool symmetric_ = false;
  std::int64_t rows_ = 0;
  std::int64_t columns_ = 0;
  std::int64_t entries_ = 0;
};

}  // namespace cosaddle::input
