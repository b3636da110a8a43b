// Assets that trade on different days, such as stocks beside a coin, or the stocks of two countries.
#include <algorithm>
#include <cmath>

#include "io/input/file/text.hpp"
#include "io/input/history.hpp"
#include "io/input/quick_scans.hpp"
#include "io/input/table/timeline.hpp"
#include "models/risk/history.hpp"
#include "parallel/collective.hpp"
#include "parallel/entries.hpp"

namespace cosaddle::input {
namespace {

// Of the listed assets. Halts in a large market stay below it, and a second market's holiday does not.
constexpr double kMostAbsent = 0.1;
constexpr std::int64_t kLongestHoliday = 10;  // Periods. The longest, at the Chinese New Year, has nine days.
constexpr std::int64_t kFewestDates = 3;      // Of prices, for a variance.

// Between two of the asset's values.
std::int64_t longest_inner_gap(ConstView values, std::int64_t asset) {
  std::int64_t longest = 0;
  std::int64_t last = -1;
  for (std::int64_t t = 0; t < values.columns; ++t) {
    if (std::isnan(values(asset, t))) continue;
    if (last >= 0) longest = std::max(longest, t - last - 1);
    last = t;
  }
  return longest;
}

// The assets whose market closes every week for at least so many periods.
NamedAssets closing_weekly(const LabelledMatrix& table, std::int64_t periods) {
  const ReadingRows values(table.values);
  std::vector<bool> flags = rows_with_gaps(values);
  for (std::int64_t i = 0; i < values.rows; ++i) flags[i] = flags[i] && History{values}.usual_closure(i) >= periods;
  return table.name(flags);
}

// Too few assets to decide which dates are common may still keep a calendar of their own.
void warn_of_minority(const LabelledMatrix& table, Remarks& found) {
  const NamedAssets closing = closing_weekly(table, 1);
  if (closing.count == 0) return;
  found.warnings.push_back(fmt::format(
      "a few assets have no value for some days of every week, so their returns cannot be compared with the "
      "others': {}; they are too few for --common-dates, so remove those days' rows",
      closing.text));
}

/// For each period, on every rank.
struct Attendance {
  std::vector<double> listed;
  std::vector<double> present;

  explicit Attendance(Mat table) {
    const ReadingRows values(table);
    const std::vector<bool> has_gaps = rows_with_gaps(values);
    listed.assign(values.columns, static_cast<double>(std::count(has_gaps.begin(), has_gaps.end(), false)));
    present = listed;
    for (std::int64_t i = 0; i < values.rows; ++i) {
      if (has_gaps[i]) count(values, i);
    }
    sum_all(comm_of(table), listed);
    sum_all(comm_of(table), present);
  }

  // An asset counts as listed across a holiday, but not across a long halt. The data may also begin or end on a
  // holiday.
  void count(ConstView values, std::int64_t asset) {
    const std::int64_t longest_gap = longest_inner_gap(values, asset);
    std::int64_t last = -1;
    for (std::int64_t t = 0; t <= values.columns; ++t) {
      const bool at_end = t == values.columns;
      if (!at_end && std::isnan(values(asset, t))) continue;
      const std::int64_t allowed = last < 0 || at_end ? std::min(longest_gap, kLongestHoliday) : kLongestHoliday;
      for (std::int64_t blank = last + 1; blank < t && t - last - 1 <= allowed; ++blank) listed[blank] += 1;
      if (at_end) return;
      listed[t] += 1;
      present[t] += 1;
      last = t;
    }
  }

  std::vector<bool> common() const {
    std::vector<bool> flags(listed.size());
    for (std::size_t t = 0; t < flags.size(); ++t) flags[t] = listed[t] - present[t] <= kMostAbsent * listed[t];
    return flags;
  }
};

std::vector<std::string> dates_lacking(const LabelledMatrix& table, const std::vector<bool>& flags) {
  std::vector<std::string> dates;
  for (std::size_t t = 0; t < flags.size(); ++t) {
    if (!flags[t]) dates.push_back(table.labels.periods[t]);
  }
  return dates;
}

// A row in which a tenth of the usual assets or fewer have a value. The usual count is that of the busier periods on
// both sides, so that the thin start of a growing market raises no alarm. Returns which rows it named.
std::vector<bool> warn_of_deserted_periods(const LabelledMatrix& table, const Attendance& attendance, bool prices,
                                           Remarks& found) {
  const std::vector<double>& counts = attendance.present;
  const std::vector<bool> common = attendance.common();
  std::vector<double> most_after = counts;
  for (auto t = std::ssize(counts) - 2; t >= 0; --t) most_after[t] = std::max(most_after[t], most_after[t + 1]);
  std::vector<bool> attended(counts.size());
  double most_before = 0;
  double most = 0;
  bool would_be_dropped = true;
  for (std::size_t t = 0; t < counts.size(); ++t) {
    most_before = std::max(most_before, counts[t]);
    const double usual = t + 1 == counts.size() && t > 0 ? counts[t - 1]
                         : t == 0 && counts.size() > 1   ? counts[1]
                                                         : std::min(most_before, most_after[t]);
    attended[t] = counts[t] > kMostAbsent * usual;
    if (attended[t]) continue;
    most = std::max(most, counts[t]);
    would_be_dropped = would_be_dropped && !common[t];
  }
  if (const auto deserted = dates_lacking(table, attended); !deserted.empty()) {
    found.warnings.push_back(fmt::format(
        "almost no asset has a {} on {} ({:.0f} of {} at most), which makes gaps in all the others; if the "
        "market was closed, remove {}{}",
        prices ? "price" : "return", quote_some(deserted), most, table.rows().size(),
        deserted.size() > 1 ? "those rows" : "that row", would_be_dropped ? " or give --common-dates" : ""));
  }
  attended.flip();
  return attended;
}

// Each common date's return takes in those of the other dates before it. One that has a gap stays a gap.
void compound_into_common_dates(Mat table, const std::vector<bool>& common) {
  const WritingRows returns(table);
  std::vector<double> carried(returns.rows);
  for (std::int64_t t = 0; t < returns.columns; ++t) {
    for (std::int64_t i = 0; i < returns.rows; ++i) {
      const double whole = carried[i] + returns(i, t) + carried[i] * returns(i, t);
      if (common[t]) returns(i, t) = whole;
      if (common[t] || !std::isnan(whole)) carried[i] = common[t] ? 0 : whole;
    }
  }
}

}  // namespace

bool has_inner_gaps(const LabelledMatrix& table) {
  const ReadingRows values(table.values);
  bool found = false;
  for (std::int64_t i = 0; i < values.rows && !found; ++i) found = longest_inner_gap(values, i) > 0;
  return any_rank(table.rows().comm(), found);
}

void warn_of_calendars(const LabelledMatrix& table, bool prices, Remarks& found) {
  constexpr double kLeastKept = 1.0 / 3;  // Two calendars share more days than that. Fewer are left by random gaps.
  const Attendance attendance(table.values);
  const std::vector<bool> deserted = warn_of_deserted_periods(table, attendance, prices, found);
  const std::vector<bool> common = attendance.common();
  const std::vector<std::string> others = dates_lacking(table, common);
  const std::int64_t kept = std::ssize(common) - std::ssize(others);
  bool all_named = true;
  for (std::size_t t = 0; t < common.size(); ++t) all_named = all_named && (common[t] || deserted[t]);
  if (others.empty()) warn_of_minority(table, found);
  if (all_named || kept < kFewestDates || static_cast<double>(kept) < kLeastKept * static_cast<double>(common.size()))
    return;
  found.warnings.push_back(
      fmt::format("over a tenth of the listed assets have no {} on {}: {}; if they keep different calendars, their "
                  "returns cannot be "
                  "compared, so give --common-dates",
                  prices ? "price" : "return", count_of(std::ssize(others), "date"), quote_some(others)));
}

void keep_common_dates(LabelledMatrix& table, bool prices, Remarks& found) {
  const std::vector<bool> common = Attendance(table.values).common();
  const std::vector<std::string> others = dates_lacking(table, common);
  if (others.empty()) return warn_of_minority(table, found);
  if (const std::int64_t kept = std::ssize(common) - std::ssize(others); kept < kFewestDates) {
    refuse(
        "nine in ten of the listed assets have a value on only {}; leave out --common-dates, or the assets with the "
        "most gaps",
        count_of(kept, "date"));
  }
  if (!prices) {
    constexpr std::int64_t kWeekendAndMonday = 3;
    if (const NamedAssets late = closing_weekly(table, kWeekendAndMonday); late.count > 0) {
      found.warnings.push_back(fmt::format(
          "the first return after each weekend seems to be missing for {}, and --common-dates cannot bring those moves "
          "back; give the prices instead",
          late.text));
    }
    compound_into_common_dates(table.values, common);
  }
  found.notes.push_back(
      fmt::format("--common-dates dropped {}: {}", count_of(std::ssize(others), "date"), quote_some(others)));
  table.keep(std::vector<bool>(table.rows().count(), true), common);
  recount_frequency(table);
}

void recount_frequency(LabelledMatrix& table) {
  constexpr double kDaysInYear = 365.25;
  constexpr double kTradingDays = 252;
  constexpr double kShortWeek = 0.87;  // Holidays leave more of a year's trading days, and a week of four fewer.
  TableLabels& labels = table.labels;
  if (const auto usual = periods_per_year(labels.days)) {
    const double counted =
        kDaysInYear * static_cast<double>(labels.days.size() - 1) / (labels.days.back() - labels.days.front());
    const bool short_weeks = *usual == kTradingDays && counted < kShortWeek * kTradingDays;
    labels.periods_per_year = short_weeks ? std::round(counted) : *usual;
  }
  broadcast_value(table.rows().comm(), labels.periods_per_year);
}

}  // namespace cosaddle::input
