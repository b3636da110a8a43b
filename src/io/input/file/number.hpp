#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "io/input/file/format.hpp"

namespace cosaddle::input {

struct Number {
  double value = 0;      ///< As written: 5 for "5%".
  bool percent = false;  ///< It carried a percent sign.
};

/// A finite number with the given decimal mark, as programs, spreadsheets and accountants write it.
std::optional<Number> parse_number(std::string_view cell, char decimal_mark);
/// Digits alone, at most 18 of them.
std::optional<std::int64_t> parse_count(std::string_view cell);
/// With either decimal mark.
bool is_number(std::string_view cell);
/// The sign such as $ or € that the cell has, if any.
std::string_view currency_sign_in(std::string_view cell);
/// Empty, or one of the usual words for a missing value.
bool is_gap(std::string_view cell);

/// Reads the numbers of one table, which all share a decimal mark.
class NumberReader {
 public:
  /// Borrows the format. `delimiter` is that of RowSource.
  NumberReader(const TableFormat& format, char delimiter);

  /// Takes a cell as evidence for the decimal mark. Call it on a sample before reading.
  void observe(std::string_view cell);
  /// NaN for a gap. Nothing for a cell that `fault` must explain.
  std::optional<Number> read(std::string_view cell);
  /// What is wrong with a cell, and the remedy.
  std::string fault(std::string_view cell) const;
  /// A point or a comma, or zero while nothing has shown which.
  char mark() const;
  bool decimal_comma() const { return mark() == ','; }
  void report(Remarks& found) const;

 private:
  const TableFormat* format_;
  char fixed_ = 0;
  bool yields_;
  bool expects_commas_;
  std::int64_t points_ = 0;
  std::int64_t commas_ = 0;
};

}  // namespace cosaddle::input
