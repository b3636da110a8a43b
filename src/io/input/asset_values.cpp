// Files with a number or two for each asset: means, holdings, bounds and attributes.
#include "io/input/asset_values.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "io/input/file/text.hpp"
#include "io/input/matrix_file.hpp"
#include "io/input/table/ranges.hpp"
#include "models/portfolio/checked_limits.hpp"
#include "parallel/entries.hpp"
#include "parallel/exchange.hpp"

namespace cosaddle::input {
namespace {

constexpr std::string_view kMeanHeadings =
    "mean means expectedreturn expectedreturns meanreturn mu forecast return returns";
constexpr std::string_view kWeightHeadings = "weight weights currentweight holding holdings allocation";

/// The names of all the assets, on rank 0 alone, which reads the files that refer to them.
struct Universe {
  explicit Universe(const MarketData& data)
      : rows(data.rows()), names(gather_to_root(rows.comm(), data.assets)), index(names) {}

  bool has_plain_names() const { return names == numbered("S", std::ssize(names)); }

  /// Splits rank 0's values like the assets.
  Vector distribute(const std::vector<double>& values) const { return rows.vector(scatter_from_root(rows, values)); }

  Partition rows;
  std::vector<std::string> names;
  NameIndex index;
};

/// Each asset's row, or null, and the rows of assets that are not in the data.
struct Join {
  std::vector<const Row*> row_of;
  std::vector<const Row*> strangers;

  Join(const KeyedTable& table, const Universe& universe) : row_of(universe.names.size()) {
    if (!table.keyed() && !table.rows().empty())
      refuse("no column names the assets; start each line with an asset's name");
    const auto nameless =
        std::find_if(table.rows().begin(), table.rows().end(), [&](const Row& row) { return table.key(row).empty(); });
    if (nameless != table.rows().end())
      refuse("line {} names no asset; add the name, or remove the line", nameless->line);
    for (const Row& row : table.rows()) {
      const auto asset = universe.index.find(table.key(row));
      if (!asset) {
        strangers.push_back(&row);
      } else if (const Row* earlier = std::exchange(row_of[*asset], &row)) {
        refuse("the asset {} appears twice, in lines {} and {}; remove one", quote(table.key(row)), earlier->line,
               row.line);
      }
    }
  }

  std::string describe_strangers(const KeyedTable& table) const {
    std::vector<std::string> names;
    names.reserve(strangers.size());
    for (const Row* row : strangers) names.emplace_back(table.key(*row));
    return fmt::format("skipped {} not in the data: {}", count_of(std::ssize(names), "asset"), quote_some(names));
  }
};

int value_column(const KeyedTable& table, std::string_view headings) {
  const int headed = table.column_headed(headings);
  if (headed != KeyedTable::kNone) return headed;
  const std::vector<int> columns = table.value_columns();
  const std::string_view name = headings.substr(0, headings.find(' '));
  if (columns.empty()) refuse("no column holds numbers; write each line as asset,{}", name);
  if (columns.size() > 1)
    refuse("the columns {} all hold numbers; head the right one \"{}\"", quote_some(table.headings_of(columns)), name);
  return columns.front();
}

struct Means {
  std::vector<double> values;
  std::vector<std::string> names;  // Of the file, where the assets are to take them.
  bool by_position = false;
};

Means means_of_table(KeyedTable& table, const Universe& universe, bool may_name, bool percent, Remarks& found) {
  if (table.rows().empty()) refuse("the table has no rows of data");
  const int column = value_column(table, kMeanHeadings);
  const auto is_known = [&](const Row& row) { return universe.index.find(table.key(row)).has_value(); };
  const bool naming = table.keyed() && may_name && table.rows().size() == universe.names.size() &&
                      std::none_of(table.rows().begin(), table.rows().end(), is_known);
  Means means{.by_position = naming || (!table.keyed() && universe.has_plain_names())};
  if (means.by_position) {
    for (const Row& row : table.rows()) {
      means.values.push_back(table.number(row, column, percent));
      if (naming) means.names.emplace_back(table.key(row));
    }
    if (const auto twice = first_repeat(means.names)) refuse("the asset {} appears twice; remove one", quote(*twice));
    return means;
  }
  const Join join(table, universe);
  for (const Row* row : join.row_of) {
    means.values.push_back(row != nullptr ? table.number(*row, column, percent)
                                          : std::numeric_limits<double>::quiet_NaN());
  }
  if (!join.strangers.empty()) found.notes.push_back(join.describe_strangers(table));
  return means;
}

Means means_of_matrix(InputFile& file, bool percent) {
  const LabelledMatrix matrix = read_matrix(file, {.percent = percent, .format = file.format()});
  file.named([&] {
    const std::size_t rows = matrix.labels.periods.size();
    if (matrix.rows().size() > 1 && rows > 1)
      refuse("the means must be one row or one column, but this is {} by {}", rows, matrix.rows().size());
  });
  const ReadingRows entries(matrix.values);
  const std::span<const double> mine(entries.data, entries.rows * entries.columns);
  return {.values = gather_to_root(file.comm(), mine), .by_position = true};
}

void check_means(const Means& means, const Universe& universe, bool percent, Remarks& found) {
  if (means.values.size() != universe.names.size()) {
    refuse("there are {} for {}; give one for each", count_of(std::ssize(means.values), "mean"),
           count_of(std::ssize(universe.names), "asset"));
  }
  std::vector<std::string> lacking;
  std::size_t large = 0;
  for (std::size_t i = 0; i < means.values.size(); ++i) {
    if (!(std::abs(means.values[i]) < 1e100)) lacking.push_back(universe.names[i]);
    large += std::abs(means.values[i]) > 1 ? 1 : 0;
  }
  if (!lacking.empty())
    refuse("there is no mean for {}; give every asset one, under its name in the data", quote_some(lacking));
  if (!percent && 3 * large > means.values.size()) {
    found.warnings.emplace_back(
        "many means are above 1 in size; if they are percentages, write them with % or give --percent");
  }
  if (!means.names.empty()) {
    found.warnings.emplace_back("the data has no names, so its assets take those of this file, in order");
  } else if (means.by_position && !universe.has_plain_names()) {
    found.warnings.emplace_back("the means have no names, so they are taken in the order of the assets");
  }
}

Means read_means(const Universe& universe, const std::string& path, const TableFormat& format, bool made_up,
                 bool percent, Remarks& remarks) {
  InputFile file(universe.rows.comm(), path, format);
  Means means;
  if (file.kind() == FileKind::matrix_market || file.is_binary()) {
    means = means_of_matrix(file, percent);
  } else {
    file.read_keyed({universe.index, "", kMeanHeadings}, [&](KeyedTable& table) {
      means = means_of_table(table, universe, made_up, percent, file.found());
    });
  }
  file.named([&] { on_root(file.comm(), [&] { check_means(means, universe, percent, file.found()); }); });
  file.report("means of " + count_of(universe.rows.size(), "asset"), remarks);
  return means;
}

}  // namespace

Vector read_mean_naming(MarketData& data, bool made_up, const DataRequest& request, Remarks& remarks) {
  const Universe universe(data);
  Means means = read_means(universe, request.mean, request.format, made_up, request.percent, remarks);
  if (any_rank(universe.rows.comm(), !means.names.empty())) data.assets = scatter_from_root(universe.rows, means.names);
  return universe.distribute(means.values);
}

}  // namespace cosaddle::input

namespace cosaddle {

using namespace input;

Vector read_mean(const MarketData& data, const std::string& path, const TableFormat& format, bool percent,
                 Remarks& remarks) {
  const Universe universe(data);
  Means means = read_means(universe, path, format, false, percent, remarks);
  return universe.distribute(means.values);
}

Vector read_holdings(const MarketData& data, const std::string& path, const TableFormat& format, Remarks& remarks,
                     ShareRules rules) {
  const Universe universe(data);
  InputFile file(universe.rows.comm(), path, format);
  std::vector<double> weights(universe.names.size());
  double total = 0;
  file.read_keyed({universe.index, "", kWeightHeadings}, [&](KeyedTable& table) {
    const Join join(table, universe);
    const int column = value_column(table, kWeightHeadings);
    for (const Row* row : join.strangers) {
      if (!(std::abs(read_share(table, *row, column, rules.any_number())) > 0)) continue;
      refuse(
          "line {}: {} is held but is not in the data, or was dropped from it; correct its name, keep it in the data, "
          "or remove the line",
          row->line, quote(table.key(*row)));
    }
    for (std::size_t i = 0; i < weights.size(); ++i) {
      if (join.row_of[i] == nullptr) continue;
      weights[i] = read_share(table, *join.row_of[i], column, rules.any_number());
      if (std::isnan(weights[i])) {
        refuse("line {}: {} has no weight; write 0 if it is not held", join.row_of[i]->line, quote(universe.names[i]));
      }
    }
    total = std::accumulate(weights.begin(), weights.end(), 0.0);
    // Weights that are rounded, or have drifted, add up to a little more. Percentages add up to far more.
    const double most = (rules.any_number() ? 10 : 1.02) * std::max(std::abs(rules.budget), 1.0);
    if (total > most) refuse("the weights add up to {:.6g}; give each as a fraction of the portfolio", total);
    if (std::abs(total - rules.budget) > 1e-3)
      file.found().warnings.push_back(fmt::format("the weights add up to {:.6g}, not {:g}", total, rules.budget));
  });
  const auto held = std::count_if(weights.begin(), weights.end(), [](double weight) { return weight != 0; });
  file.report(fmt::format("{} held, with a total weight of {:.6g}", count_of(held, "asset"), total), remarks);
  return universe.distribute(weights);
}

AssetBounds read_asset_bounds(const MarketData& data, const std::string& path, const TableFormat& format,
                              Remarks& remarks, const Limits& defaults) {
  const Universe universe(data);
  InputFile file(universe.rows.comm(), path, format);
  std::vector<double> lower(universe.names.size(), std::max(defaults.min_weight, -kLargestWeight));
  std::vector<double> upper(universe.names.size(), std::min(defaults.max_weight, kLargestWeight));
  std::int64_t bounded = 0;
  file.read_keyed({universe.index, "", kRangeHeadings}, [&](KeyedTable& table) {
    constexpr double kRoundOff = 1e-9;  // Of a zero that another program has written.
    const Join join(table, universe);
    const RangeColumns columns(table);
    const auto sells_short = [&](const Row& row) { return columns.read(row, true).min < -kRoundOff; };
    const ShareRules rules{
        defaults.min_weight < 0 || std::any_of(table.rows().begin(), table.rows().end(), sells_short), defaults.budget};
    for (const Row* row : join.strangers) {
      const Range range = columns.read(*row, rules.any_number());
      if (!(range.min > 0 || range.max < 0)) continue;
      refuse("line {}: {} has a {} but is not in the data; correct its name, or remove the line", row->line,
             quote(table.key(*row)), range.min > 0 ? "minimum" : "negative maximum");
    }
    if (!join.strangers.empty()) file.found().warnings.push_back(join.describe_strangers(table));
    std::vector<std::string> capped;
    for (std::size_t i = 0; i < lower.size(); ++i) {
      if (join.row_of[i] == nullptr) continue;
      const Range range = columns.read(*join.row_of[i], rules.any_number());
      if (!std::isnan(range.min)) lower[i] = range.min;
      if (!std::isnan(range.max)) upper[i] = range.max;
      if (rules.any_number() && range.max > defaults.max_weight) capped.push_back(universe.names[i]);
      if (rules.any_number()) upper[i] = std::min(upper[i], defaults.max_weight);
      if (lower[i] > upper[i] && (std::isnan(range.min) || rules.any_number())) {
        refuse("line {}, {}: the minimum {} is above the maximum {}; correct one, or {}", join.row_of[i]->line,
               quote(universe.names[i]), lower[i], upper[i],
               std::isnan(range.min) ? "lower --min-weight" : "raise --max-weight");
      }
      ++bounded;
    }
    if (!capped.empty()) {
      file.found().warnings.push_back(fmt::format("--max-weight, which is {:g}, lowers the maximum of {}",
                                                  defaults.max_weight, quote_some(capped)));
    }
    if (bounded == 0)
      refuse("no line names an asset of the data, such as {}; write each as asset,min,max", quote(universe.names[0]));
  });
  file.report("bounds on " + count_of(bounded, "asset"), remarks);
  AssetBounds bounds{universe.distribute(lower), universe.distribute(upper)};
  bounds.short_sales =
      any_rank(file.comm(), std::any_of(lower.begin(), lower.end(), [](double bound) { return bound < 0; }));
  return bounds;
}

std::vector<Attribute> read_attributes(const MarketData& data, const std::string& path, const TableFormat& format,
                                       bool allow_missing, Remarks& remarks) {
  const Universe universe(data);
  InputFile file(universe.rows.comm(), path, format);
  std::vector<std::string> names;
  std::vector<std::string> flaws;
  std::vector<std::vector<double>> values;
  file.read_keyed({universe.index, "", ""}, [&](KeyedTable& table) {
    const Join join(table, universe);
    const std::vector<int> columns = table.value_columns();
    if (columns.empty() || !table.has_header())
      refuse("no column of numbers has a heading; begin with a line such as asset,beta,score");
    names = table.headings_of(columns);
    if (const auto twice = first_repeat(names)) refuse("the column {} appears twice; rename one", quote(*twice));
    for (const int column : columns) {
      std::vector<double>& attribute = values.emplace_back();
      std::vector<std::string> lacking;
      for (const Row* row : join.row_of) {
        const double value = row != nullptr ? table.number(*row, column) : std::numeric_limits<double>::quiet_NaN();
        if (std::isnan(value)) lacking.push_back(universe.names[attribute.size()]);
        attribute.push_back(std::isnan(value) ? 0 : value);
      }
      const std::string fact =
          fmt::format("{} has no value for {}", quote(names[values.size() - 1]), quote_some(lacking));
      flaws.push_back(lacking.empty() || allow_missing ? "" : fmt::format("{}: {}", path, fact));
      if (!lacking.empty() && allow_missing) file.found().notes.push_back(fact + ", which is taken as 0");
    }
    if (!join.strangers.empty()) file.found().notes.push_back(join.describe_strangers(table));
  });
  broadcast_strings(file.comm(), names);
  broadcast_strings(file.comm(), flaws);
  file.report(fmt::format("the attributes {}", quote_some(names)), remarks);
  values.resize(names.size());
  std::vector<Attribute> attributes;
  attributes.reserve(names.size());
  for (std::size_t k = 0; k < names.size(); ++k)
    attributes.push_back({names[k], universe.distribute(values[k]), flaws[k]});
  return attributes;
}

}  // namespace cosaddle
