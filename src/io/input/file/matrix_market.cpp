#include "io/input/file/matrix_market.hpp"

#include <algorithm>

#include "io/input/file/number.hpp"
#include "io/input/file/text.hpp"

namespace cosaddle::input {
namespace {

void split_words(std::string_view line, std::vector<std::string_view>& words) {
  constexpr std::size_t kMostWords = 6;
  words.clear();
  for (line = trim(line); !line.empty() && words.size() < kMostWords; line = trim(line.substr(words.back().size()))) {
    const auto* end = std::find_if(line.begin(), line.end(), [](char c) { return c == ' ' || c == '\t'; });
    words.push_back(line.substr(0, end - line.begin()));
  }
}

}  // namespace

MatrixMarket::MatrixMarket(ByteStream& bytes, const TableFormat& format, Remarks& found)
    : lines_(bytes, format, found) {
  while (lines_.next(line_) && trim(line_).empty()) continue;
  line_ = fold(line_);
  split_words(line_, words_);
  if (words_.size() != 5 || words_[1] != "matrix" || !is_among(words_[2], "array coordinate") ||
      !is_among(words_[3], "real double integer") || !is_among(words_[4], "general symmetric")) {
    refuse(
        "line {}: a Matrix Market file must be a matrix, array or coordinate, real or integer, and general or "
        "symmetric",
        lines_.number());
  }
  coordinate_ = words_[2] == "coordinate";
  symmetric_ = words_[4] == "symmetric";
  if (!next_words() || words_.size() != (coordinate_ ? 3U : 2U)) {
    refuse("line {}: expected the numbers of rows and columns{}", lines_.number(), coordinate_ ? " and entries" : "");
  }
  rows_ = count_at(0, 1, format.limits.periods);
  columns_ = count_at(1, 1, format.limits.columns);
  if (symmetric_ && rows_ != columns_) refuse("line {}: a symmetric matrix must be square", lines_.number());
  entries_ = symmetric_ ? rows_ * (rows_ + 1) / 2 : rows_ * columns_;
  if (coordinate_) entries_ = count_at(2, 0, rows_ * columns_);
}

bool MatrixMarket::next_words() {
  while (lines_.next(line_)) {
    split_words(line_, words_);
    if (!words_.empty() && !words_[0].starts_with('%')) return true;
  }
  return false;
}

std::int64_t MatrixMarket::count_at(std::size_t word, std::int64_t least, std::int64_t most) const {
  const std::int64_t count = parse_count(words_[word]).value_or(-1);
  if (count < least || count > most) {
    refuse("line {}: {} must be a whole number from {} to the limit of {}", lines_.number(), quote(words_[word]), least,
           most);
  }
  return count;
}

void MatrixMarket::read(const CellSink& sink) {
  const TableFormat with_points{.decimal = DecimalMark::point};
  NumberReader numbers(with_points, ' ');
  std::int64_t row = 0;
  std::int64_t column = 0;
  for (std::int64_t entry = 0; entry < entries_; ++entry) {
    if (!next_words()) refuse("the file ends after {} of its {} entries; write it again", entry, entries_);
    if (words_.size() != (coordinate_ ? 3U : 1U)) {
      refuse("line {}: expected {}", lines_.number(), coordinate_ ? "a row, a column and a value" : "one value");
    }
    if (coordinate_) {
      row = count_at(0, 1, rows_) - 1;
      column = count_at(1, 1, columns_) - 1;
    }
    const auto number = numbers.read(words_.back());
    if (!number || number->percent) refuse("line {}: {} is not a finite number", lines_.number(), quote(words_.back()));
    sink(column, row, number->value);
    if (symmetric_ && row != column) sink(row, column, number->value);
    // An array runs down each column, from the diagonal when it is symmetric.
    if (++row == rows_) {
      ++column;
      row = symmetric_ ? column : 0;
    }
  }
  if (next_words()) refuse("line {}: there are more entries than the {} declared", lines_.number(), entries_);
}

}  // namespace cosaddle::input
