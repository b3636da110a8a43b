#pragma once

#include "io/input/file/format.hpp"

namespace cosaddle::test {

constexpr SizeLimits kLimits{
    .file_bytes = 1 << 18, .line_bytes = 1 << 16, .workbook_bytes = 1 << 18, .columns = 300, .periods = 2000};

/// One of the flags' settings, and from a `statement` of 128 on, what --read might say. A seed's text says nothing.
inline TableFormat format_of(unsigned flags, unsigned statement) {
  TableFormat format{.decimal = static_cast<DecimalMark>(flags % 3),
                     .date_order = static_cast<DateOrder>(flags / 3 % 3),
                     .limits = kLimits};
  if (flags / 9 % 2 == 1) format.yielding = {"decimal", "date-order", "delimiter", "encoding"};
  if (statement < 128) return format;
  const unsigned number = statement % 4;
  const unsigned keys = statement / 4 % 32;
  const std::string column = number == 0 ? "close" : std::to_string(number);
  if (keys % 8 == 1 || keys % 8 == 4) format.asset = std::to_string(number + 1);
  if (keys % 8 == 2 || keys % 8 == 4) format.value = column;
  if (keys % 8 == 3) format.date = column;
  if (keys % 8 == 5) format.where = {{column, "A", number == 2}};
  if (keys % 8 == 6) format.units = static_cast<StatedUnits>(number + 2 * (flags % 2));
  if (keys % 8 == 7) format.delimiter = ";";
  if (keys / 8 == 3 && number % 2 == 1) format.ignore = {column};
  if (keys / 8 == 3 && number == 2) format.weight = format.view = column;
  if (keys / 8 == 1) format.header = number;
  if (keys / 8 == 2) format.table = number == 0 ? TableFormat::kAllTables : number;
  return format;
}

}  // namespace cosaddle::test
