#include "io/input/index.hpp"

#include <algorithm>
#include <cmath>
#include <filesystem>

#include "io/input/file/text.hpp"
#include "io/input/history.hpp"
#include "parallel/collective.hpp"
#include "parallel/entries.hpp"
#include "parallel/exchange.hpp"

namespace cosaddle::input {
namespace {

// A blank price is no date, so that the next return spans it.
IndexSeries series_of(const LabelledMatrix& table, std::int64_t asset, bool is_prices, std::string name) {
  const Partition rows = table.rows();
  const ReadingRows entries(table.values);
  std::vector<double> mine;
  for (std::int64_t t = 0; rows.owns(to_int(asset)) && t < entries.columns; ++t)
    mine.push_back(entries(asset - rows.first(), t));
  const std::vector<double> values = gather_to_root(rows.comm(), mine);
  IndexSeries series{std::move(name),
                     {.periods_per_year = table.labels.periods_per_year, .in_percent = table.labels.in_percent},
                     {},
                     is_prices};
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
  InputFile file(comm, request.index, request.format.of("index"));
  const StatedUnits units = file.format().units;
  LabelledMatrix table = read_matrix(file, units == StatedUnits::money ? Quantity::prices : Quantity::returns, true);
  bool is_prices = false;
  file.named([&] {
    if (table.rows().size() != 1) {
      refuse("an index is one series, but this has {}: {}; name it with {}, or for weights give --benchmark",
             table.rows().size(), table.name(std::vector<bool>(table.rows().count(), true)).text,
             file.format().words("value", "COLUMN"));
    }
    is_prices = units == StatedUnits::money || looks_like_prices(table);
    if (!is_prices) check_not_prices(table, file.found());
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

}  // namespace cosaddle::input
