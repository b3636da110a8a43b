// Joins an index to the data's periods. The assets' average return shows whether the dates and the units fit.
#include <algorithm>
#include <cmath>

#include "io/input/file/text.hpp"
#include "io/input/index.hpp"
#include "io/input/table_parts.hpp"
#include "parallel/collective.hpp"
#include "parallel/entries.hpp"

namespace cosaddle::input {
namespace {

using Places = std::vector<std::optional<std::int64_t>>;  // For each of the data's rows: the index's row.

constexpr double kDaysInLongYear = 366;
constexpr double kLongWeekend = 4;  // Days between two closes.

double days_in_period(const TableLabels& labels) {
  return kDaysInLongYear / labels.periods_per_year.value_or(kDaysInLongYear);
}

/// Which of the two files dates a week or a month by its first day, as some downloads do.
enum class DatedByStart { neither, data, index };

std::vector<double> ends_of(const TableLabels& labels, bool by_start, bool whole_days) {
  const std::vector<double>& days = labels.days;
  std::vector<double> ends;
  for (std::size_t t = 0; t < days.size(); ++t) {
    const double next = t + 1 < days.size() ? days[t + 1] : days[t] + days_in_period(labels);
    const double end = by_start ? next - 1 : end_of(days[t], labels.periods[t]);
    ends.push_back(whole_days ? std::floor(end) : days[t]);
  }
  return ends;
}

// Weeks and months often end on other days in the two files. Only an index of the same frequency may end later.
Places places_by_date(const TableLabels& index, const TableLabels& data, DatedByStart which) {
  const double period = days_in_period(data);
  const double slack = std::min(std::floor(period / 3), kLongWeekend);
  const auto share_a_day = [](double a, double b) { return std::floor(a) == std::floor(b); };
  const bool whole_days = period >= 1 && std::ranges::adjacent_find(data.days, share_a_day) == data.days.end();
  const std::vector<double> times = ends_of(index, which == DatedByStart::index, whole_days);
  Places places;
  for (const double time : ends_of(data, which == DatedByStart::data, whole_days)) {
    std::optional<std::int64_t>& place = places.emplace_back();
    const std::int64_t after = std::upper_bound(times.begin(), times.end(), time) - times.begin();
    if (after > 0 && time - times[after - 1] <= slack) {
      place = after - 1;
    } else if (after < std::ssize(times) && times[after] - time <= slack &&
               index.periods_per_year == data.periods_per_year) {
      place = after;
    }
  }
  return places;
}

Places places_by_label(const TableLabels& index, const TableLabels& data) {
  const NameIndex labels(index.periods);
  Places places;
  for (const std::string& period : data.periods) places.push_back(labels.find(period));
  return places;
}

// From the end of one of the index's rows to that of a later one. A day without a return is a holiday, but a longer
// stretch is a gap.
double return_between(const IndexSeries& index, std::int64_t from, std::int64_t to) {
  if (index.is_prices) return from >= 0 ? index.values[to] / index.values[from] - 1 : std::nan("");
  const std::vector<double>& days = index.labels.days;
  const double longest = days_in_period(index.labels) + kLongWeekend;
  double total = index.values[to];
  std::int64_t later = to;
  for (std::int64_t k = to - 1; k >= from && to - from > 1; --k) {
    if (k > from && std::isnan(index.values[k])) continue;
    if (!days.empty() && days[later] - days[k] > longest) return std::nan("");
    total += k > from ? index.values[k] * (1 + total) : 0;
    later = k;
  }
  return total;
}

std::vector<double> returns_at(const IndexSeries& index, const Places& places, bool keeps_step) {
  std::vector<double> returns(places.size(), std::nan(""));
  for (std::size_t t = 0; t < places.size(); ++t) {
    const std::optional<std::int64_t> end = places[t];
    if (!end) continue;
    std::optional<std::int64_t> start = t > 0 ? places[t - 1] : std::nullopt;
    if (!start && keeps_step && (t == 0 || *end == 0)) start = *end - 1;
    if (start && *start < *end) returns[t] = return_between(index, *start, *end);
  }
  return returns;
}

// Each return is cut at the whole capital, so that a bad price cannot swamp the rest. Collective.
std::vector<double> average_returns(const LabelledMatrix& table, bool prices) {
  const ReadingRows entries(table.values);
  std::vector<double> sums(entries.columns);
  std::vector<double> counts(entries.columns);
  for (std::int64_t t = prices ? 1 : 0; t < entries.columns; ++t) {
    for (std::int64_t i = 0; i < entries.rows; ++i) {
      const double value = prices ? entries(i, t) / entries(i, t - 1) - 1 : entries(i, t);
      if (std::isnan(value)) continue;
      sums[t] += std::clamp(value, -1.0, 1.0);
      counts[t] += 1;
    }
  }
  sum_all(table.rows().comm(), sums);
  sum_all(table.rows().comm(), counts);
  for (std::size_t t = 0; t < sums.size(); ++t) sums[t] = counts[t] > 0 ? sums[t] / counts[t] : std::nan("");
  return sums;
}

/// Of an index's returns to the assets' average. From few periods it says that they fit, and no more.
struct Likeness {
  double correlation = 0;
  double size = 1;

  Likeness(std::span<const double> index, std::span<const double> average) {
    constexpr double kFewestPeriods = 12;  // With fewer, chance alone often gives a high correlation.
    double count = 0;
    double cross = 0;
    double of_index = 0;
    double of_average = 0;
    for (std::size_t t = 0; t < index.size(); ++t) {
      if (std::isnan(index[t] + average[t])) continue;
      count += 1;
      cross += index[t] * average[t];
      of_index += index[t] * index[t];
      of_average += average[t] * average[t];
    }
    if (count < kFewestPeriods || of_index * of_average == 0) return;
    correlation = cross / std::sqrt(of_index * of_average);
    size = std::sqrt(of_index / of_average);
  }
};

std::vector<double> returns_by_date(const IndexSeries& index, const TableLabels& data, std::span<const double> average,
                                    Remarks& found) {
  constexpr double kRelated = 0.7;    // An index and the average of its market are closer,
  constexpr double kClearLead = 0.3;  // and chance gives less.
  constexpr double kWeek = 7;
  const bool keeps_step = index.labels.periods_per_year == data.periods_per_year;
  std::vector<double> as_dated =
      returns_at(index, places_by_date(index.labels, data, DatedByStart::neither), keeps_step);
  const double to_beat = std::max(kRelated, Likeness(as_dated, average).correlation + kClearLead);
  for (const DatedByStart which : {DatedByStart::data, DatedByStart::index}) {
    if (days_in_period(which == DatedByStart::data ? data : index.labels) < kWeek) continue;
    std::vector<double> shifted = returns_at(index, places_by_date(index.labels, data, which), keeps_step);
    if (Likeness(shifted, average).correlation < to_beat) continue;
    found.warnings.push_back(fmt::format(
        "{}: the index moves with the assets only if {} dates are the starts of its periods, so they are taken so",
        index.name, which == DatedByStart::data ? "the data's" : "its own"));
    return shifted;
  }
  return as_dated;
}

void check_units(const IndexSeries& index, const Likeness& likeness) {
  constexpr double kOtherUnit = 25;  // Between the most levered fund, and a hundred times the calmest index.
  if (index.is_prices) return;
  if (likeness.size > kOtherUnit) {
    refuse("the returns of {} are {:.0f} times the assets'; if they are percentages, give --read index:units=percent",
           index.name, likeness.size);
  }
  if (index.labels.in_percent && likeness.size * kOtherUnit < 1) {
    refuse("the returns of {} are far below the assets'; if they are fractions, give --read index:units=fraction",
           index.name);
  }
}

// A return that is left out looks like a holiday, where a price would span it.
void warn_of_missing_days(const IndexSeries& index, const TableLabels& data, Remarks& found) {
  constexpr double kFewestTradingDays = 235;  // In a year, on any large exchange.
  const std::vector<double>& days = index.labels.days;
  if (index.is_prices || days.size() < 2 || days_in_period(data) <= 2 || days_in_period(index.labels) > 2) return;
  const auto known = std::count_if(index.values.begin(), index.values.end(), [](double r) { return !std::isnan(r); });
  const double each_year = static_cast<double>(known) * kDaysInLongYear / (days.back() - days.front());
  (each_year < kFewestTradingDays ? found.warnings : found.notes)
      .push_back(fmt::format("{}: its {:.0f} returns a year are compounded, and a weekday without one counts as a "
                             "holiday; if some are missing, give its prices",
                             index.name, each_year));
}

}  // namespace

void align_index(IndexSeries& index, bool prices, LabelledMatrix& table) {
  const TableLabels& data = table.labels;
  const std::vector<double> average = average_returns(table, prices);
  on_root(table.rows().comm(), [&] {
    const bool has_dates = !index.labels.days.empty() && !data.days.empty();
    table.index = has_dates ? returns_by_date(index, data, average, index.found)
                            : returns_at(index, places_by_label(index.labels, data), true);
    check_units(index, Likeness(table.index, average));
    warn_of_missing_days(index, data, index.found);
  });
  broadcast(table.rows().comm(), table.index);
}

void review_index(const IndexSeries& index, const LabelledMatrix& table, Remarks& remarks) {
  Remarks found = index.found;
  broadcast_strings(table.rows().comm(), found.notes);
  broadcast_strings(table.rows().comm(), found.warnings);
  remarks.notes.insert(remarks.notes.end(), found.notes.begin(), found.notes.end());
  remarks.warnings.insert(remarks.warnings.end(), found.warnings.begin(), found.warnings.end());
  constexpr std::int64_t kFewest = 3;  // For a fit.
  constexpr double kNearlyAll = 0.9;   // Another market's holidays take fewer.
  const std::vector<std::string>& periods = table.labels.periods;
  const auto known = std::count_if(table.index.begin(), table.index.end(), [](double r) { return !std::isnan(r); });
  const std::string fact =
      fmt::format("{}: the index has a return in {} of the data's {} periods, which run from {} to {}", index.name,
                  known, periods.size(), quote(periods.front()), quote(periods.back()));
  if (known < kFewest) refuse("{}; give it those dates or labels, at that frequency or a higher one", fact);
  if (known < std::ssize(periods)) {
    const bool is_few = static_cast<double>(known) < kNearlyAll * static_cast<double>(periods.size());
    (is_few ? remarks.warnings : remarks.notes).push_back(fact + "; only those count against it");
  }
}

}  // namespace cosaddle::input
