// Attributes of the assets, such as a beta.
#include <algorithm>
#include <cmath>
#include <filesystem>

#include "io/input/file/text.hpp"
#include "io/input/table_parts.hpp"
#include "parallel/collective.hpp"

namespace cosaddle::input {
namespace {

/// On rank 0. The values are one attribute's after another's, with NaN where there is none.
struct Attributes {
  std::vector<int> columns;
  std::vector<std::string> names;
  std::vector<std::string> strangers;
  std::vector<double> values;
  std::vector<std::vector<double>> by_date;

  void find_columns(const KeyedTable& table, const MarketData& data) {
    columns = table.value_columns();
    for (const int dates : date_columns(table, data)) {
      if (!is_number(table.rows().front()[dates])) std::erase(columns, dates);
    }
    if (columns.empty() || !table.has_header())
      refuse("no column of numbers has a heading; begin with a line such as asset,beta,score");
    names = table.headings_of(columns);
    if (const auto twice = first_repeat(names)) refuse("the column {} appears twice; rename one", quote(*twice));
  }

  std::vector<double> read(KeyedTable& table, const AllAssets& assets, Remarks& found) {
    const Join join(table, assets);
    std::vector<double> all;
    for (const int column : columns) {
      for (const Row* row : join.row_of) all.push_back(row != nullptr ? table.number(*row, column) : std::nan(""));
    }
    if (!join.strangers.empty()) found.notes.push_back(join.describe_strangers());
    strangers = join.strangers_names;
    return all;
  }
};

// A wide table has one attribute, which takes the file's name.
Attributes read_table(KeyedTable& table, const AllAssets& assets, InputFile& file) {
  Attributes found;
  if (table.is_wide()) {
    const std::string name = std::filesystem::path(file.path()).filename();
    found = {{1}, {name.substr(0, name.find('.'))}};
  } else {
    found.find_columns(table, assets.data);
  }
  if (!table.is_wide() && table.column_headed("factor attribute") != KeyedTable::kNone &&
      has_an_asset_under_two(table, table.column_headed("factor attribute")))
    refuse("it has a row for each attribute; give each a column, as in asset,beta,score or date,asset,beta,score");
  auto dated = DatedTable::of(table, assets.data, file.format(), false, file.found());
  if (!dated) {
    found.values = found.read(table, assets, file.found());
    return found;
  }
  if (!table.is_wide() && std::erase(found.columns, dated->column()) > 0)
    found.names = table.headings_of(found.columns);
  const auto read = [&](KeyedTable& part, Remarks& its) { return found.read(part, assets, its); };
  found.by_date = dated->latest_values(read, found.names.empty() ? "" : found.names[0], file.found());
  found.values = found.by_date.back();
  if (assets.data.starts.empty()) found.by_date.clear();
  return found;
}

// Sets the missing values to zero, and says which they were.
std::string fill_in(std::span<double> values, const std::string& name, const AllAssets& assets,
                    const std::vector<std::string>& strangers, bool is_allowed) {
  std::vector<std::string> lacking;
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (std::isnan(values[i])) lacking.push_back(assets.names[i]);
    values[i] = std::isnan(values[i]) ? 0 : values[i];
  }
  if (lacking.empty()) return "";
  return fmt::format("{} has no value for {}{}", quote(name), quote_some(lacking),
                     is_allowed ? ", which is taken as 0" : nearest_among(lacking[0], strangers));
}

}  // namespace
}  // namespace cosaddle::input

namespace cosaddle {

std::vector<Attribute> read_attributes(const MarketData& data, const std::string& path, const TableFormat& format,
                                       bool allow_missing, Remarks& remarks) {
  using namespace input;
  const AllAssets assets(data);
  const std::size_t n = assets.names.size();
  InputFile file(assets.rows.comm(), path, format);
  Attributes found;
  std::vector<std::string> flaws;
  assets.read(file, {.keys = assets.index, .fewest_dates = 2}, [&](KeyedTable& table) {
    found = read_table(table, assets, file);
    for (std::size_t k = 0; k < found.names.size(); ++k) {
      std::string fact =
          fill_in(std::span(found.values).subspan(k * n, n), found.names[k], assets, found.strangers, allow_missing);
      // Otherwise the gaps are left for the backtest to judge, which knows each rebalance's universe.
      for (std::vector<double>& column : found.by_date) {
        const auto then = std::span(column).subspan(k * n, n);
        const bool has_gaps = std::any_of(then.begin(), then.end(), [](double value) { return std::isnan(value); });
        if (has_gaps && fact.empty()) fact = quote(found.names[k]) + " lacks some values at the first rebalances";
        if (allow_missing) fill_in(then, found.names[k], assets, {}, true);
      }
      if (allow_missing && !fact.empty()) file.found().notes.push_back(fact);
      flaws.push_back(allow_missing || fact.empty() ? "" : fmt::format("{}: {}", path, fact));
    }
  });
  broadcast_strings(file.comm(), found.names);
  broadcast_strings(file.comm(), flaws);
  file.report(fmt::format("the attributes {}", quote_some(found.names)), remarks);
  std::vector<Attribute> attributes;
  for (std::size_t k = 0; k < found.names.size(); ++k) {
    const auto values = std::span(found.values).subspan(k * n, n);
    attributes.push_back({found.names[k], assets.distribute({values.begin(), values.end()}), flaws[k],
                          distribute_columns(assets.rows, found.by_date, k * n)});
  }
  return attributes;
}

}  // namespace cosaddle
