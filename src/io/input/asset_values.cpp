// Files with a number or two for each asset: means, bounds and attributes.
#include "io/input/asset_values.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "io/input/asset_join.hpp"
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

struct Means {
  std::vector<double> values;
  std::vector<std::string> names;  // Of the file, where the assets are to take them.
  bool by_position = false;
  std::vector<std::string> strangers;
};

Means means_of_table(KeyedTable& table, const AllAssets& assets, bool may_name, bool percent, Remarks& found) {
  if (table.rows().empty()) refuse("the table has no rows of data");
  const int column = value_column(table, kMeanHeadings);
  const auto is_known = [&](const Row& row) { return table.match(row).has_value(); };
  const bool naming = table.keyed() && may_name && table.rows().size() == assets.names.size() &&
                      std::none_of(table.rows().begin(), table.rows().end(), is_known);
  Means means{.by_position = naming || (!table.keyed() && assets.has_plain_names())};
  if (means.by_position) {
    for (const Row& row : table.rows()) {
      means.values.push_back(table.number(row, column, percent));
      if (naming) means.names.emplace_back(table.key(row));
    }
    if (const auto twice = first_repeat(means.names)) refuse("the asset {} appears twice; remove one", quote(*twice));
    return means;
  }
  const Join join(table, assets);
  for (const Row* row : join.row_of) {
    means.values.push_back(row != nullptr ? table.number(*row, column, percent)
                                          : std::numeric_limits<double>::quiet_NaN());
  }
  if (!join.strangers.empty()) found.notes.push_back(join.describe_strangers());
  means.strangers = join.strangers_names;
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

void check_means(const Means& means, const AllAssets& assets, bool percent, Remarks& found) {
  if (means.values.size() != assets.names.size()) {
    refuse("there are {} for {}; give one for each", count_of(std::ssize(means.values), "mean"),
           count_of(std::ssize(assets.names), "asset"));
  }
  std::vector<std::string> lacking;
  std::size_t large = 0;
  for (std::size_t i = 0; i < means.values.size(); ++i) {
    if (!(std::abs(means.values[i]) < 1e100)) lacking.push_back(assets.names[i]);
    large += std::abs(means.values[i]) > 1 ? 1 : 0;
  }
  if (!lacking.empty())
    refuse("there is no mean for {}; give every asset one, under its name in the data{}", quote_some(lacking),
           nearest_among(lacking[0], means.strangers));
  if (!percent && 3 * large > means.values.size()) {
    found.warnings.emplace_back(
        "many means are above 1 in size; if they are percentages, put % in their heading, or give --percent if the "
        "returns or the covariance are in percent too");
  }
  if (!means.names.empty()) {
    found.warnings.emplace_back("the data has no names, so its assets take those of this file, in order");
  } else if (means.by_position && !assets.has_plain_names()) {
    found.warnings.emplace_back("the means have no names, so they are taken in the order of the assets");
  }
}

Means read_means(const AllAssets& assets, const std::string& path, const TableFormat& format, bool made_up,
                 bool percent, Remarks& remarks) {
  InputFile file(assets.rows.comm(), path, format);
  Means means;
  if (file.kind() == FileKind::matrix_market || file.is_binary()) {
    means = means_of_matrix(file, percent);
  } else {
    assets.read(file, {assets.index, "", kMeanHeadings},
                [&](KeyedTable& table) { means = means_of_table(table, assets, made_up, percent, file.found()); });
  }
  file.named([&] { on_root(file.comm(), [&] { check_means(means, assets, percent, file.found()); }); });
  file.report("means of " + count_of(assets.rows.size(), "asset") + (percent ? ", from percentages" : ""), remarks);
  return means;
}

}  // namespace

Vector read_mean_naming(MarketData& data, bool made_up, const DataRequest& request, Remarks& remarks) {
  const AllAssets assets(data);
  Means means = read_means(assets, request.mean, request.format, made_up, request.percent, remarks);
  if (any_rank(assets.rows.comm(), !means.names.empty())) data.assets = scatter_from_root(assets.rows, means.names);
  return assets.distribute(means.values);
}

}  // namespace cosaddle::input

namespace cosaddle {

using namespace input;

Vector read_mean(const MarketData& data, const std::string& path, const TableFormat& format, bool percent,
                 Remarks& remarks) {
  const AllAssets assets(data);
  Means means = read_means(assets, path, format, false, percent, remarks);
  return assets.distribute(means.values);
}

Vector read_start(const MarketData& data, const std::string& path, const TableFormat& format, Remarks& remarks) {
  const AllAssets assets(data);
  InputFile file(assets.rows.comm(), path, format);
  std::vector<double> weights(assets.names.size());
  std::int64_t matched = 0;
  assets.read(file, {assets.index, "", "weight"}, [&](KeyedTable& table) {
    const int column = value_column(table, "weight");
    for (const Row& row : table.rows()) {
      const auto asset = table.match(row);
      const double weight = asset ? table.number(row, column) : std::numeric_limits<double>::quiet_NaN();
      if (std::isnan(weight)) continue;
      weights[*asset] = weight;
      ++matched;
    }
    if (matched == 0) refuse("it has no weight for any asset of the data; give the weights of an earlier run");
  });
  file.report("a start for " + count_of(matched, "asset"), remarks);
  return assets.distribute(weights);
}

AssetBounds read_asset_bounds(const MarketData& data, const std::string& path, const TableFormat& format,
                              Remarks& remarks, const Limits& defaults) {
  const AllAssets assets(data);
  InputFile file(assets.rows.comm(), path, format);
  std::vector<double> lower(assets.names.size(), std::max(defaults.min_weight, -kLargestWeight));
  std::vector<double> upper(assets.names.size(), std::min(defaults.max_weight, kLargestWeight));
  std::int64_t bounded = 0;
  assets.read(file, {assets.index, "", kRangeHeadings}, [&](KeyedTable& table) {
    constexpr double kRoundOff = 1e-9;  // Of a zero that another program has written.
    const Join join(table, assets);
    const RangeColumns columns(table);
    const auto sells_short = [&](const Row& row) { return columns.read(row, true).min < -kRoundOff; };
    const ShareRules rules{
        defaults.min_weight < 0 || std::any_of(table.rows().begin(), table.rows().end(), sells_short), defaults.budget};
    for (const Row* row : join.strangers) {
      const Range range = columns.read(*row, rules.any_number());
      if (!(range.min > 0 || range.max < 0)) continue;
      refuse("line {}: {} has a {} but is not in the data; correct its name, or remove the line{}", row->line,
             quote(table.key(*row)), range.min > 0 ? "minimum" : "negative maximum",
             nearest_among(table.key(*row), assets.names));
    }
    if (!join.strangers.empty()) file.found().warnings.push_back(join.describe_strangers());
    std::vector<std::string> capped;
    for (std::size_t i = 0; i < lower.size(); ++i) {
      if (join.row_of[i] == nullptr) continue;
      const Range range = columns.read(*join.row_of[i], rules.any_number());
      if (!std::isnan(range.min)) lower[i] = range.min;
      if (!std::isnan(range.max)) upper[i] = range.max;
      if (rules.any_number() && range.max > defaults.max_weight) capped.push_back(assets.names[i]);
      if (rules.any_number()) upper[i] = std::min(upper[i], defaults.max_weight);
      if (lower[i] > upper[i] && (std::isnan(range.min) || rules.any_number())) {
        refuse("line {}, {}: the minimum {} is above the maximum {}; correct one, or {}", join.row_of[i]->line,
               quote(assets.names[i]), lower[i], upper[i],
               std::isnan(range.min) ? "lower --min-weight" : "raise --max-weight");
      }
      ++bounded;
    }
    if (!capped.empty()) {
      file.found().warnings.push_back(fmt::format("--max-weight, which is {:g}, lowers the maximum of {}",
                                                  defaults.max_weight, quote_some(capped)));
    }
    if (bounded == 0)
      refuse("no line names an asset of the data, such as {}; write each as asset,min,max{}", quote(assets.names[0]),
             nearest_among(assets.names[0], join.strangers_names));
  });
  file.report("bounds on " + count_of(bounded, "asset"), remarks);
  AssetBounds bounds{assets.distribute(lower), assets.distribute(upper)};
  bounds.short_sales =
      any_rank(file.comm(), std::any_of(lower.begin(), lower.end(), [](double bound) { return bound < 0; }));
  return bounds;
}

std::vector<Attribute> read_attributes(const MarketData& data, const std::string& path, const TableFormat& format,
                                       bool allow_missing, Remarks& remarks) {
  const AllAssets assets(data);
  InputFile file(assets.rows.comm(), path, format);
  std::vector<std::string> names;
  std::vector<std::string> flaws;
  std::vector<std::vector<double>> values;
  assets.read(file, {assets.index, "", ""}, [&](KeyedTable& table) {
    const Join join(table, assets);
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
        if (std::isnan(value)) lacking.push_back(assets.names[attribute.size()]);
        attribute.push_back(std::isnan(value) ? 0 : value);
      }
      const std::string fact =
          fmt::format("{} has no value for {}", quote(names[values.size() - 1]), quote_some(lacking));
      flaws.push_back(lacking.empty() || allow_missing
                          ? ""
                          : fmt::format("{}: {}{}", path, fact, nearest_among(lacking[0], join.strangers_names)));
      if (!lacking.empty() && allow_missing) file.found().notes.push_back(fact + ", which is taken as 0");
    }
    if (!join.strangers.empty()) file.found().notes.push_back(join.describe_strangers());
  });
  broadcast_strings(file.comm(), names);
  broadcast_strings(file.comm(), flaws);
  file.report(fmt::format("the attributes {}", quote_some(names)), remarks);
  values.resize(names.size());
  std::vector<Attribute> attributes;
  attributes.reserve(names.size());
  for (std::size_t k = 0; k < names.size(); ++k)
    attributes.push_back({names[k], assets.distribute(values[k]), flaws[k]});
  return attributes;
}

}  // namespace cosaddle
