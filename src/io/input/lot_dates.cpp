#include "io/input/lot_dates.hpp"

#include <algorithm>
#include <cmath>

#include "io/input/file/date.hpp"
#include "io/input/file/text.hpp"

namespace cosaddle::input {

std::size_t LotDates::number_of(std::string_view cell, std::int64_t line) {
  const auto [entry, is_new] = numbers_.try_emplace(std::string(cell), spellings_.size());
  if (is_new) spellings_.push_back({entry->first, line});
  return entry->second;
}

std::vector<double> LotDates::ages(double as_of, const TableFormat& format, Remarks& found) const {
  std::vector<Date> dates;
  for (const auto& [text, line] : spellings_) {
    const std::optional<Date> date = parse_date(text);
    if (!date || date->unit != DateUnit::day)
      refuse("line {}: {} is not a day; write the date of purchase as 2024-01-31", line, quote(text));
    dates.push_back(*date);
  }
  const auto first_where = [&](const auto& test) {
    return static_cast<std::size_t>(std::ranges::find_if(dates, test) - dates.begin());
  };
  const auto misfit = [&](FieldOrder order) { return first_where([&](const Date& date) { return !date.in(order); }); };
  const bool is_stated = format.date_order != DateOrder::automatic;
  const bool is_day_first = is_stated ? format.date_order == DateOrder::day_first
                                      : misfit(FieldOrder::day_first) >= misfit(FieldOrder::month_first);
  const FieldOrder order = is_day_first ? FieldOrder::day_first : FieldOrder::month_first;
  const char* order_name = is_day_first ? "day-first" : "month-first";
  if (const std::size_t k = misfit(order); k < dates.size()) {
    refuse("line {}: {} is not a {} date; spell all dates one way, or {}", spellings_[k].line,
           quote(spellings_[k].text), order_name,
           format.offer("date-order", {is_day_first ? "month-first" : "day-first"}));
  }
  const std::size_t uneven =
      first_where([](const Date& date) { return date.in(FieldOrder::day_first) != date.in(FieldOrder::month_first); });
  if (uneven < dates.size() && !is_stated && misfit(FieldOrder::month_first) == misfit(FieldOrder::day_first)) {
    refuse("line {}: {} may have the day or the month first; {}", spellings_[uneven].line,
           quote(spellings_[uneven].text), format.offer("date-order", {"day-first", "month-first"}));
  }
  if (uneven < dates.size()) found.notes.push_back(fmt::format("{} dates", order_name));

  std::vector<double> ages;
  for (std::size_t k = 0; k < dates.size(); ++k) {
    ages.push_back(as_of - std::floor(*dates[k].in(order)));
    if (ages.back() >= 0) continue;
    refuse("line {}: the lot is dated {}, after the as-of date, which is {}; correct it, or give a later --as-of",
           spellings_[k].line, spellings_[k].text, format_day(as_of));
  }
  return ages;
}

}  // namespace cosaddle::input
