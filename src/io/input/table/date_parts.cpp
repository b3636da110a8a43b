#include "io/input/table/date_parts.hpp"

#include "io/input/file/headings.hpp"
#include "io/input/file/number.hpp"
#include "io/input/file/text.hpp"

namespace cosaddle::input {

DateParts::DateParts(std::span<const Row> sample) {
  constexpr int kColumnsInspected = 4;
  for (const Row& row : sample) {
    const auto reads = [&](int column, std::string_view word) { return heading_key(row[column]) == word; };
    for (first_ = 0; first_ < kColumnsInspected; ++first_) {
      // DAY and TIME are also tickers, but their values would not be whole numbers or hold a colon.
      const auto below = [&](int offset) { return sample[sample.size() * 3 / 4][first_ + offset]; };
      if (reads(first_, "year") && reads(first_ + 1, "month")) {
        count_ = reads(first_ + 2, "day") && parse_count(below(2)) ? 3 : 2;
        return;
      }
      if (reads(first_, "date") && reads(first_ + 1, "time") && below(1).find(':') != std::string_view::npos) {
        count_ = 2;
        joint_ = ' ';
        return;
      }
    }
  }
}

void DateParts::join(Row& row) const {
  if (count_ == 0 || row[first_ + 1].empty()) return;
  std::string date(row[first_]);
  for (int part = 1; part < count_ && has_digit(row[first_]); ++part) date.append(1, joint_).append(row[first_ + part]);
  row.rewrite([&](std::string_view cell, int column) {
    return column == first_ ? std::string_view(date) : column > first_ && column < first_ + count_ ? "" : cell;
  });
}

}  // namespace cosaddle::input
