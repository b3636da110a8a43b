#include "io/input/table/timeline.hpp"

#include <algorithm>
#include <array>
#include <numeric>

#include "io/input/file/date.hpp"
#include "io/input/file/number.hpp"
#include "io/input/file/text.hpp"

namespace cosaddle::input {
namespace {

struct Frequency {
  double shortest_days;
  double longest_days;
  double per_year;
};
constexpr std::array<Frequency, 5> kFrequencies = {
    {{0.9, 3.1, 252}, {6, 8, 52}, {27, 33, 12}, {88, 94, 4}, {360, 370, 1}}};

/// The whole column under one order of day, month and year.
struct Reading {
  std::vector<double> days;
  std::optional<std::size_t> misfit;  // The first label that is no date in this order.

  bool monotone() const {
    return std::is_sorted(days.begin(), days.end()) || std::is_sorted(days.rbegin(), days.rend());
  }
};

Reading read_as(const std::vector<Date>& dates, FieldOrder order) {
  Reading reading;
  for (const Date& date : dates) {
    if (!date.in(order)) return {{}, reading.days.size()};
    reading.days.push_back(*date.in(order));
  }
  return reading;
}

std::vector<std::int64_t> ascending(const std::vector<double>& keys) {
  std::vector<std::int64_t> order(keys.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](auto a, auto b) { return keys[a] < keys[b]; });
  return order;
}

std::vector<double> sorted_steps(std::vector<double> days) {
  std::sort(days.begin(), days.end());
  std::adjacent_difference(days.begin(), days.end(), days.begin());
  days.erase(days.begin());
  std::sort(days.begin(), days.end());
  return days;
}

// A long weekend is no hole in daily data.
bool has_hole(const std::vector<double>& steps) {
  return !steps.empty() && steps.back() > std::max(1.8 * steps[steps.size() / 2], 12.0);
}

// Dates that fit both orders are safe to use when both put them in the same sequence. Only the frequency is then at
// stake, and 01/01, 01/02 ... 01/12 of each year are months, not twelve days in January.
std::vector<double> resolve_ambiguous_dates(const Reading& day_first, const Reading& month_first,
                                            const std::string& example, const TableFormat& format,
                                            bool& frequency_known, Remarks& found) {
  const std::string doubt = fmt::format("dates such as {} may be day-first or month-first; {}", quote(example),
                                        format.offer("date-order", {"day-first", "month-first"}));
  if (ascending(day_first.days) != ascending(month_first.days)) throw InputError(doubt);
  const bool day_first_even = !has_hole(sorted_steps(day_first.days));
  frequency_known = day_first_even != !has_hole(sorted_steps(month_first.days));
  if (frequency_known) {
    found.notes.push_back(
        fmt::format("{}-first dates, by their spacing (see --date-order)", day_first_even ? "day" : "month"));
  } else {
    found.warnings.push_back(doubt + " to have figures by the year");
  }
  return day_first_even ? day_first.days : month_first.days;
}

std::vector<double> days_of(const std::vector<std::string>& labels, const TableFormat& format, bool& frequency_known,
                            Remarks& found) {
  std::vector<Date> dates;
  for (const std::string& label : labels) {
    dates.push_back(parse_date(label).value_or(Date{}));
    if (dates.back().unit != dates.front().unit) {
      refuse("the dates {} and {} are of different kinds; keep one table in the file", quote(labels.front()),
             quote(label));
    }
  }
  const Reading day_first = read_as(dates, FieldOrder::day_first);
  const Reading month_first = read_as(dates, FieldOrder::month_first);
  if (format.date_order != DateOrder::automatic) {
    const Reading& reading = format.date_order == DateOrder::day_first ? day_first : month_first;
    if (!reading.misfit) return reading.days;
    if (!format.yielding.contains("date-order")) {
      refuse("{} is not a date in the order that was given; correct it, or leave out --date-order",
             quote(labels[*reading.misfit]));
    }
  }
  if (!day_first.misfit && day_first.days == month_first.days) return day_first.days;
  // 20-01-31 is rare, and must be the only reading that keeps the rows in sequence.
  const Reading year_first = read_as(dates, FieldOrder::year_first);
  const auto in_sequence = [](const Reading& r) { return !r.misfit && r.monotone(); };
  if (in_sequence(year_first) && !in_sequence(day_first) && !in_sequence(month_first)) return year_first.days;
  if (day_first.misfit && month_first.misfit) {
    refuse("{} is not a day-first date and {} is not a month-first one; spell all dates one way",
           quote(labels[*day_first.misfit]), quote(labels[*month_first.misfit]));
  }
  if (!day_first.misfit && !month_first.misfit) {
    const auto differing = std::mismatch(day_first.days.begin(), day_first.days.end(), month_first.days.begin()).first;
    return resolve_ambiguous_dates(day_first, month_first, labels[differing - day_first.days.begin()], format,
                                   frequency_known, found);
  }
  found.notes.emplace_back(day_first.misfit ? "month-first dates" : "day-first dates");
  return day_first.misfit ? month_first.days : day_first.days;
}

// The numbers of T1, T2 and so on. Empty unless every label is the same word and a number.
std::vector<double> serial_numbers(const std::vector<std::string>& labels) {
  const std::string word = labels.front().substr(0, labels.front().find_first_of("0123456789-"));
  std::vector<double> numbers;
  for (std::string_view label : labels) {
    const auto number = strip_prefix(label, word) ? parse_count(label) : std::nullopt;
    if (!number) return {};
    numbers.push_back(static_cast<double>(*number));
  }
  return numbers;
}

}  // namespace

std::optional<double> periods_per_year(const std::vector<double>& days) {
  // Of the steps, those of one day are 4/5 in a week of five days, and 5/6 in one of six.
  constexpr double kEveryDay = 0.93;
  constexpr std::size_t kWeek = 7;
  if (days.size() < 2) return std::nullopt;
  const std::vector<double> steps = sorted_steps(days);
  const double usual = steps[(steps.size() - 1) / 2];
  const auto is_usual = [&](const Frequency& frequency) {
    return usual >= frequency.shortest_days && usual <= frequency.longest_days;
  };
  const auto* frequency = std::find_if(kFrequencies.begin(), kFrequencies.end(), is_usual);
  if (frequency == kFrequencies.end()) return std::nullopt;
  const auto single_days = std::count_if(steps.begin(), steps.end(), [](double step) { return step < 1.5; });
  const bool seven_days =
      days.size() >= kWeek && static_cast<double>(single_days) >= kEveryDay * static_cast<double>(steps.size());
  return seven_days ? 365 : frequency->per_year;
}

Timeline order_dates(const std::vector<std::string>& labels, const TableFormat& format, Remarks& found) {
  bool frequency_known = true;
  const Reading reading{days_of(labels, format, frequency_known, found)};
  const std::vector<double>& days = reading.days;
  Timeline timeline{ascending(days)};
  const auto twice = std::adjacent_find(timeline.order.begin(), timeline.order.end(),
                                        [&](auto a, auto b) { return days[a] == days[b]; });
  if (twice != timeline.order.end())
    refuse("the date {} appears twice; remove one of its rows", quote(labels[twice[1]]));
  if (!std::is_sorted(days.begin(), days.end()))
    found.notes.emplace_back(reading.monotone() ? "newest first" : "sorted by date");
  for (const std::int64_t period : timeline.order) timeline.days.push_back(days[period]);
  if (!frequency_known) return timeline;
  const std::vector<double> steps = sorted_steps(days);
  timeline.periods_per_year = periods_per_year(days);
  if (timeline.periods_per_year && has_hole(steps)) {
    const auto hole = std::adjacent_find(timeline.order.begin(), timeline.order.end(),
                                         [&](auto a, auto b) { return days[b] - days[a] >= steps.back(); });
    found.warnings.push_back(fmt::format("the dates jump from {} to {}; rows may be missing", quote(labels[hole[0]]),
                                         quote(labels[hole[1]])));
  }
  return timeline;
}

Timeline order_labels(const std::vector<std::string>& labels, bool shuffled, Remarks& found) {
  const std::vector<double> numbers = serial_numbers(labels);
  const bool counts_down = numbers.size() > 1 && std::is_sorted(numbers.rbegin(), numbers.rend());
  if (counts_down) found.notes.emplace_back("newest first");
  if (counts_down || (shuffled && !numbers.empty())) return {ascending(numbers)};
  if (numbers.empty()) {
    found.warnings.push_back(fmt::format("labels such as {} are not dates, so the periods are taken as oldest first",
                                         quote(labels.front())));
  }
  return {ascending(std::vector<double>(labels.size()))};
}

}  // namespace cosaddle::input
