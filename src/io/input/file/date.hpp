#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace cosaddle::input {

enum class FieldOrder { day_first, month_first, year_first };
enum class DateUnit { day, week, month, quarter, year };

/// One cell's date. 01/02/03 has three readings, and only the whole column can choose between them.
struct Date {
  DateUnit unit = DateUnit::day;
  /// Days since 1970, with the time as a fraction, by FieldOrder. Nothing where that order gives no valid date.
  std::array<std::optional<double>, 3> readings;

  const std::optional<double>& in(FieldOrder order) const { return readings[static_cast<int>(order)]; }
};

/// Also takes plain numbers that can be dates: 2020, 202001, 20200131, spreadsheet serial numbers and Unix times.
/// A time zone is ignored.
std::optional<Date> parse_date(std::string_view cell);

/// Numbers the day, week, month, quarter or year that this time is in. Weeks begin on Monday.
std::int64_t calendar_period(double day, DateUnit unit);

/// A spreadsheet's serial number as 2020-01-31, followed by the time unless that is midnight.
std::optional<std::string> format_serial_date(double serial);

/// Days since 1970 likewise. Empty for a day that a spreadsheet lacks.
inline std::string format_day(double day) {
  constexpr double kSerialOf1970 = 25569;
  return format_serial_date(day + kSerialOf1970).value_or("");
}

}  // namespace cosaddle::input
