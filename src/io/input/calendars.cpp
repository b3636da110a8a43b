// Assets that trade on different days, such as stocks beside a coin, or the stocks of two countries.
#include <algorithm>
#include <cmath>

#include "io/input/file/text.hpp"
#include "io/input/history.hpp"
#include "io/input/table/timeline.hpp"
#include "parallel/collective.hpp"
#include "parallel/entries.hpp"

namespace cosaddle::input {
namespace {

// Of the listed assets. Halts in a large market stay below it, and a second market's holiday does not.
constexpr double kMostAbsent = 0.1;
constexpr std::int64_t kFewestDates = 3;  // Of prices, for a variance.

/// The periods from an asset's first value to its last.
struct Listing {
  std::int64_t first = 0;
  std::int64_t end = 0;
  std::int64_t longest_gap = 0;
};

Listing listing_of(ConstView values, std::int64_t asset) {
  Listing listing;
  for (std::int64_t t = 0; t < values.columns; ++t) {
    if (std::isnan(values(asset, t))) continue;
    if (listing.end == 0) listing.first = listing.end = t;
    listing.longest_gap = std::max(listing.longest_gap, t - listing.end);
    listing.end = t + 1;
  }
  return listing;
}

/// For each period, on every rank.
struct Attendance {
  std::vector<double> listed;
  std::vector<double> present;

  explicit Attendance(Mat table) {
    const ReadingRows values(table);
    listed.resize(values.columns);
    present.resize(values.columns);
    for (std::int64_t i = 0; i < values.rows; ++i) {
      auto [first, end, longest_gap] = listing_of(values, i);
      // The data may begin or end on a day when the asset's market is closed.
      if (first <= longest_gap) first = 0;
      if (values.columns - end <= longest_gap) end = values.columns;
      for (std::int64_t t = first; t < end; ++t) {
        listed[t] += 1;
        present[t] += std::isnan(values(i, t)) ? 0 : 1;
      }
    }
    sum_all(comm_of(table), listed);
    sum_all(comm_of(table), present);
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
  for (std::int64_t i = 0; i < values.rows && !found; ++i) found = listing_of(values, i).longest_gap > 0;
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
  if (others.empty()) return;
  if (const std::int64_t kept = std::ssize(common) - std::ssize(others); kept < kFewestDates) {
    refuse(
        "nine in ten of the listed assets have a value on only {}; leave out --common-dates, or the assets with the "
        "most gaps",
        count_of(kept, "date"));
  }
  if (!prices) compound_into_common_dates(table.values, common);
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
