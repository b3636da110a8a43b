#include "io/input/index.hpp"

#include <algorithm>
#include <cmath>
#include <filesystem>

#include "io/input/file/text.hpp"
#include "io/input/history.hpp"
#include "io/input/table_parts.hpp"
#include "parallel/collective.hpp"
#include "parallel/entries.hpp"
#include "parallel/exchange.hpp"

namespace cosaddle::input {
namespace {

using Places = std::vector<std::optional<std::int64_t>>;  // For each of the data's rows: the index's row.

// A blank price is no date, so that the next return spans it.
IndexSeries series_of(const LabelledMatrix& table, std::int64_t asset, bool is_prices, std::string name) {
  const Partition rows = table.rows();
  const ReadingRows entries(table.values);
  std::vector<double> mine;
  for (std::int64_t t = 0; rows.owns(to_int(asset)) && t < entries.columns; ++t)
    mine.push_back(entries(asset - rows.first(), t));
  const std::vector<double> values = gather_to_root(rows.comm(), mine);
  IndexSeries series{std::move(name), {.periods_per_year = table.labels.periods_per_year}, {}, is_prices};
  on_root(rows.comm(), [&] {
    for (std::size_t t = 0; t < values.size(); ++t) {
      if (is_prices && values[t] <= 0) {
        refuse("{}: the price at {} is {}, which is not above zero; correct it or leave the cell empty", series.name,
               quote(table.labels.periods[t]), values[t]);
      }
      if (is_prices && std::isnan(values[t])) continue;
      series.values.push_back(values[t]);
      series.labels.periods.push_back(table.labels.periods[t]);
      if (!table.labels.days.empty()) series.labels.days.push_back(table.labels.days[t]);
    }
  });
  return series;
}

IndexSeries read_index_file(MPI_Comm comm, const DataRequest& request, Remarks& remarks) {
  InputFile file(comm, request.index, request.format);
  LabelledMatrix table =
      read_matrix(file, {.percent = request.percent, .format = request.format, .is_one_series = true});
  bool is_prices = false;
  file.named([&] {
    if (table.rows().size() != 1) {
      refuse(
          "an index is one series, but this has {}: {}; keep only the dates and the index, or for weights give "
          "--benchmark",
          table.rows().size(), table.name(std::vector<bool>(table.rows().count(), true)).text);
    }
    is_prices = looks_like_prices(table, request.percent);
    if (!is_prices) check_not_prices(table, request.percent, file.found());
  });
  file.report(fmt::format("an index's {}, from {} to {}", is_prices ? "prices" : "returns",
                          quote(table.labels.periods.front()), quote(table.labels.periods.back())),
              remarks);
  return series_of(table, 0, is_prices, request.index);
}

// book.xlsx:Sheet is a file too.
bool names_a_file(const DataRequest& request) {
  const std::string& path = request.index;
  std::error_code unseen;
  const auto is_file = [&](const std::string& name) {
    return std::filesystem::exists(name, unseen) && !std::filesystem::is_directory(name, unseen);
  };
  const InMemory* memory = request.format.in_memory;
  return path == "-" || (memory != nullptr && memory->tables.contains(path)) || is_file(path) ||
         is_file(path.substr(0, path.rfind(':')));
}

// Weeks and months often end on other days in the two files. Only an index of the same frequency may end later.
Places places_by_date(const TableLabels& index, const TableLabels& data) {
  constexpr double kDaysInYear = 366;
  constexpr double kLongWeekend = 4;
  const double period = kDaysInYear / data.periods_per_year.value_or(kDaysInYear);
  const double slack = std::min(std::floor(period / 3), kLongWeekend);
  const auto time_of = [&](const TableLabels& labels, std::size_t t) {
    return period >= 1 ? std::floor(end_of(labels.days[t], labels.periods[t])) : labels.days[t];
  };
  std::vector<double> times;
  for (std::size_t k = 0; k < index.days.size(); ++k) times.push_back(time_of(index, k));
  Places places(data.days.size());
  for (std::size_t t = 0; t < places.size(); ++t) {
    const double time = time_of(data, t);
    const std::int64_t after = std::upper_bound(times.begin(), times.end(), time) - times.begin();
    if (after > 0 && time - times[after - 1] <= slack) {
      places[t] = after - 1;
    } else if (after < std::ssize(times) && times[after] - time <= slack &&
               index.periods_per_year == data.periods_per_year) {
      places[t] = after;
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

// From the end of one of the index's rows to that of a later one. Blank returns between them are holidays.
double return_between(const IndexSeries& index, std::int64_t from, std::int64_t to) {
  if (index.is_prices) return from >= 0 ? index.values[to] / index.values[from] - 1 : std::nan("");
  double total = index.values[to];
  for (std::int64_t k = from + 1; k < to; ++k) total += std::isnan(index.values[k]) ? 0 : index.values[k] * (1 + total);
  return total;
}

}  // namespace

IndexSeries take_index(LabelledMatrix& table, const DataRequest& request, Remarks& remarks) {
  const Partition rows = table.rows();
  if (any_rank(rows.comm(), is_root(rows.comm()) && names_a_file(request)))
    return read_index_file(rows.comm(), request, remarks);
  const std::vector<std::string> names = gather_to_root(rows.comm(), table.labels.assets);
  std::int64_t column = 0;
  on_root(rows.comm(), [&] {
    const std::optional<std::int64_t> found = NameIndex(names).find(request.index);
    if (!found) {
      refuse("--index {} is neither a file nor a column of the data{}; give one of those", quote(request.index),
             nearest_among(request.index, names));
    }
    if (names.size() == 1) refuse("--index {} is the data's only column; give the assets beside it", quote(names[0]));
    column = *found;
  });
  broadcast_value(rows.comm(), column);
  IndexSeries series = series_of(table, column, !request.prices.empty(), "--index " + quote(request.index));
  std::vector<bool> others(rows.count(), true);
  if (rows.owns(to_int(column))) others[column - rows.first()] = false;
  table.keep(others, std::vector<bool>(table.labels.periods.size(), true));
  remarks.notes.push_back(fmt::format("the column {} is the index, and no asset", quote(request.index)));
  return series;
}

void align_index(const IndexSeries& index, LabelledMatrix& table) {
  const TableLabels& data = table.labels;
  table.index.assign(data.periods.size(), std::nan(""));
  on_root(table.rows().comm(), [&] {
    const bool has_dates = !index.labels.days.empty() && !data.days.empty();
    const Places places = has_dates ? places_by_date(index.labels, data) : places_by_label(index.labels, data);
    const bool keeps_step = !has_dates || index.labels.periods_per_year == data.periods_per_year;
    for (std::size_t t = 0; t < places.size(); ++t) {
      const std::optional<std::int64_t> end = places[t];
      if (!end) continue;
      std::optional<std::int64_t> start = t > 0 ? places[t - 1] : std::nullopt;
      if (!start && keeps_step && (t == 0 || *end == 0)) start = *end - 1;
      if (start && *start < *end) table.index[t] = return_between(index, *start, *end);
    }
  });
  broadcast(table.rows().comm(), table.index);
}

void review_index(const IndexSeries& index, const LabelledMatrix& table, Remarks& remarks) {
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
