#include "io/input/file/binary_array.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <vector>

#include "io/input/file/number.hpp"
#include "io/input/file/text.hpp"

namespace cosaddle::input {
namespace {

constexpr double kPetscVector = 1211214;
constexpr double kPetscDense = -1;
constexpr double kLargestCount = 1e15;

[[noreturn]] void refuse_damage() { refuse("the file is damaged or cut short; write it again"); }

// The text after a key of the header, which is a Python dictionary.
std::string_view after_key(std::string_view header, std::string_view key) {
  const std::size_t colon = header.find(':', header.find(key));
  if (colon == std::string_view::npos) refuse_damage();
  return trim(header.substr(colon + 1));
}

std::vector<std::int64_t> parse_shape(std::string_view text) {
  if (!strip_prefix(text, "(")) refuse_damage();
  text = text.substr(0, text.find(')'));
  std::vector<std::int64_t> shape;
  while (!trim(text).empty()) {
    const std::string_view item = text.substr(0, text.find(','));
    const auto extent = parse_count(trim(item));
    if (!extent) refuse_damage();
    shape.push_back(*extent);
    text.remove_prefix(std::min(item.size() + 1, text.size()));
  }
  return shape;
}

template <class Stored>
void decode(const std::string& bytes, bool big_endian, std::span<double> numbers) {
  const bool swapped = big_endian != (std::endian::native == std::endian::big);
  for (std::size_t i = 0; i < numbers.size(); ++i) {
    std::array<char, sizeof(Stored)> word{};
    std::memcpy(word.data(), bytes.data() + i * word.size(), word.size());
    if (swapped) std::reverse(word.begin(), word.end());
    numbers[i] = static_cast<double>(std::bit_cast<Stored>(word));
  }
}

std::int64_t to_count(double number) {
  if (number < 0 || number > kLargestCount) refuse_damage();
  return static_cast<std::int64_t>(number);
}

}  // namespace

BinaryArray::BinaryArray(File file, FileKind kind, const SizeLimits& limits) : file_(std::move(file)) {
  // Buffering would read the other ranks' columns too.
  if (std::setvbuf(file_.get(), nullptr, _IONBF, 0) != 0 || fseeko(file_.get(), 0, SEEK_END) != 0) refuse_damage();
  file_bytes_ = ftello(file_.get());
  kind == FileKind::numpy ? read_numpy_header() : read_petsc_header();
  if (rows_ == 0 || columns_ == 0) refuse("the array is empty");
  if (rows_ > limits.periods || columns_ > limits.columns) {
    refuse("{} rows by {} columns is past the limit of {} by {}", rows_, columns_, limits.periods, limits.columns);
  }
  const std::int64_t needed = storage_ == Storage::sparse_rows
                                  ? rows_ * index_.bytes + entries_ * (index_.bytes + value_.bytes)
                                  : rows_ * columns_ * value_.bytes;
  if (start_ + needed > file_bytes_) {
    refuse("{} rows by {} columns need {} bytes, but the file has {}; write it again, with real numbers", rows_,
           columns_, start_ + needed, file_bytes_);
  }
  // PETSc does not record its scalar type, and a complex file shows only by what follows the first half of its values.
  if (kind == FileKind::petsc && start_ + needed < file_bytes_) {
    std::array<double, 1> following{};
    numbers_at(start_ + needed, index_, following);
    const bool another_object = following[0] >= kPetscVector && following[0] < kPetscVector + 10;
    if (!another_object)
      refuse("the file is longer than its header says; write it with real scalars in double precision");
  }
  if (is_sparse()) read_row_lengths();
}

void BinaryArray::read_numpy_header() {
  const std::string opening = bytes_at(0, 12);
  const int length_bytes = opening[6] == 1 ? 2 : 4;
  std::int64_t length = 0;
  for (int i = length_bytes - 1; i >= 0; --i) length = 256 * length + static_cast<unsigned char>(opening[8 + i]);
  if (length > 1 << 16) refuse_damage();
  const std::string header = bytes_at(8 + length_bytes, length);
  start_ = 8 + length_bytes + length;

  const std::string_view type = after_key(header, "descr").substr(0, 5);
  if (!is_among(type, "'<f8' '>f8' '<f4' '>f4' '<i8' '>i8' '<i4' '>i4'")) {
    refuse("the array does not hold 4-byte or 8-byte real numbers; save array.astype(float)");
  }
  value_ = {type[2] == 'f', type[3] - '0', type[1] == '>'};
  const auto shape = parse_shape(after_key(header, "shape"));
  if (shape.empty() || shape.size() > 2)
    refuse("the array has {} dimensions; save it as periods by assets", shape.size());
  rows_ = shape[0];
  if (shape.size() == 2) columns_ = shape[1];
  if (columns_ == 1 || after_key(header, "fortran_order").starts_with("True")) storage_ = Storage::by_columns;
}

void BinaryArray::read_petsc_header() {
  if (bytes_at(0, 4) == std::string(4, '\0')) index_.bytes = 8;
  std::array<double, 4> header{};
  numbers_at(0, index_, std::span(header).first(2));
  rows_ = to_count(header[1]);
  if (header[0] == kPetscVector) {
    start_ = 2 * index_.bytes;
    storage_ = Storage::by_columns;
    return;
  }
  numbers_at(0, index_, header);
  columns_ = to_count(header[2]);
  start_ = 4 * index_.bytes;
  if (header[3] == kPetscDense) return;
  entries_ = to_count(header[3]);
  storage_ = Storage::sparse_rows;
}

std::string BinaryArray::bytes_at(std::int64_t offset, std::int64_t count) const {
  std::string bytes(count, '\0');
  if (fseeko(file_.get(), offset, SEEK_SET) != 0 || std::fread(bytes.data(), 1, count, file_.get()) != bytes.size()) {
    refuse_damage();
  }
  return bytes;
}

void BinaryArray::numbers_at(std::int64_t offset, Type type, std::span<double> numbers) const {
  const std::string bytes = bytes_at(offset, std::ssize(numbers) * type.bytes);
  const auto decoder = type.real ? (type.bytes == 8 ? decode<double> : decode<float>)
                                 : (type.bytes == 8 ? decode<std::int64_t> : decode<std::int32_t>);
  decoder(bytes, type.big_endian, numbers);
}

void BinaryArray::read_columns(std::int64_t first, View part) const {
  if (part.rows == 0) return;
  if (storage_ == Storage::by_rows) {
    for (std::int64_t row = 0; row < rows_; ++row) {
      numbers_at(start_ + (row * columns_ + first) * value_.bytes, value_, part.column(row));
    }
  } else {
    std::vector<double> series(rows_);
    for (std::int64_t i = 0; i < part.rows; ++i) {
      numbers_at(start_ + (first + i) * rows_ * value_.bytes, value_, series);
      for (std::int64_t row = 0; row < rows_; ++row) part(i, row) = series[row];
    }
  }
}

// The layout is every row's length, then every entry's column, then every entry's value.
void BinaryArray::read_row_lengths() {
  std::vector<double> lengths(rows_);
  numbers_at(start_, index_, lengths);
  row_starts_.assign(1, 0);
  for (const double length : lengths) {
    if (to_count(length) > columns_) refuse_damage();
    row_starts_.push_back(row_starts_.back() + to_count(length));
  }
  if (row_starts_.back() != entries_) refuse_damage();
}

std::vector<BinaryArray::StoredEntry> BinaryArray::read_rows(std::int64_t first, std::int64_t end) const {
  const std::int64_t indices_start = start_ + rows_ * index_.bytes;
  const std::int64_t values_start = indices_start + entries_ * index_.bytes;
  const std::int64_t skipped = row_starts_[first];
  std::vector<double> indices(row_starts_[end] - skipped);
  std::vector<double> values(indices.size());
  numbers_at(indices_start + skipped * index_.bytes, index_, indices);
  numbers_at(values_start + skipped * value_.bytes, value_, values);

  std::vector<StoredEntry> entries;
  entries.reserve(values.size());
  for (std::int64_t row = first; row < end; ++row) {
    std::int64_t previous = -1;
    for (std::int64_t k = row_starts_[row] - skipped; k < row_starts_[row + 1] - skipped; ++k) {
      const std::int64_t column = to_count(indices[k]);
      if (column >= columns_) refuse_damage();
      if (column <= previous) refuse("row {} lists its columns out of order; sort the indices before writing", row + 1);
      entries.push_back({static_cast<std::int32_t>(row), static_cast<std::int32_t>(column), values[k]});
      previous = column;
    }
  }
  return entries;
}

}  // namespace cosaddle::input
