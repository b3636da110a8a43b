#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "io/input/file/format.hpp"

namespace cosaddle::input {

struct Timeline {
  std::vector<std::int64_t> order;  ///< Positions among the labels, oldest first.
  std::optional<double> periods_per_year;
  std::vector<double> days;  ///< Since 1970, oldest first. Empty for labels that are not dates.
};

/// From the usual step between these days, if that is a usual one.
std::optional<double> periods_per_year(const std::vector<double>& days);

/// Orders periods by their dates, choosing between day-first and month-first from all of them. Refuses a date twice.
Timeline order_dates(const std::vector<std::string>& labels, const TableFormat& format, Remarks& found);

/// Keeps the file's order, except for numbered labels such as T1, T2 that count down or, with `shuffled`, that come in
/// any order.
Timeline order_labels(const std::vector<std::string>& labels, bool shuffled, Remarks& found);

}  // namespace cosaddle::input
