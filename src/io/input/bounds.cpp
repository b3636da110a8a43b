// Bounds on single assets, for all accounts or for one.
#include <algorithm>
#include <cmath>

#include "io/input/file/text.hpp"
#include "io/input/table/ranges.hpp"
#include "io/input/table_parts.hpp"
#include "models/problem/checked_limits.hpp"
#include "models/problem/round_off.hpp"
#include "parallel/collective.hpp"

namespace cosaddle::input {
namespace {

constexpr std::string_view kPositionHeadings = "minposition minimumposition";

struct Bounds {
  std::vector<double> lower;
  std::vector<double> upper;
  std::vector<double> min_positions;  // NaN where the table has none.
};

void refuse_binding_strangers(const KeyedTable& table, const RangeColumns& columns, const Join& join,
                              const AllAssets& assets, bool any_number) {
  std::vector<std::string> faults;
  std::string nearest;
  for (const Row* row : join.strangers) {
    const Range range = columns.read(*row, any_number);
    if (!(range.min > 0 || range.max < 0)) continue;
    if (faults.empty()) nearest = nearest_among(table.key(*row), assets.names);
    faults.push_back(fmt::format("line {}: {} has a {}", row->line, quote(table.key(*row)),
                                 range.min > 0 ? "minimum" : "negative maximum"));
  }
  if (!faults.empty())
    refuse("{} but is not in the data; correct the name, or remove the line{}", list_all(faults), nearest);
}

// Returns the assets that the table names.
std::vector<std::size_t> apply_bounds(KeyedTable& table, const AllAssets& assets, const Limits& defaults,
                                      Bounds& bounds, Remarks& found) {
  constexpr double kRoundOff = 1e-9;  // Of a zero that another program has written.
  auto& [lower, upper, min_positions] = bounds;
  const Join join(table, assets);
  const int position_column = table.column_headed(kPositionHeadings);
  const RangeColumns columns(table, position_column);
  const auto sells_short = [&](const Row& row) { return columns.read(row, true).min < -kRoundOff; };
  const ShareRules rules{defaults.min_weight < 0 || std::any_of(table.rows().begin(), table.rows().end(), sells_short),
                         defaults.budget};
  refuse_binding_strangers(table, columns, join, assets, rules.any_number());
  if (!join.strangers.empty()) found.warnings.push_back(join.describe_strangers());
  std::vector<std::size_t> named;
  std::vector<std::string> capped;
  for (std::size_t i = 0; i < lower.size(); ++i) {
    if (join.row_of[i] == nullptr) continue;
    const Range range = columns.read(*join.row_of[i], rules.any_number());
    if (!std::isnan(range.min)) lower[i] = range.min;
    if (!std::isnan(range.max)) upper[i] = range.max;
    if (rules.any_number() && range.max > defaults.max_weight) capped.push_back(assets.names[i]);
    if (rules.any_number()) upper[i] = std::min(upper[i], defaults.max_weight);
    if (lower[i] > upper[i] + kLastDigits && (std::isnan(range.min) || rules.any_number())) {
      refuse("line {}, {}: the minimum {} is above the maximum {}; correct one, or {}", join.row_of[i]->line,
             quote(assets.names[i]), lower[i], upper[i],
             std::isnan(range.min) ? "lower --min-weight" : "raise --max-weight");
    }
    if (position_column != KeyedTable::kNone)
      min_positions[i] = read_share(table, *join.row_of[i], position_column, rules.any_number());
    if (min_positions[i] < 0)
      refuse("line {}, {}: min_position is a size; write it without the minus", join.row_of[i]->line,
             quote(assets.names[i]));
    named.push_back(i);
  }
  if (!capped.empty()) {
    found.warnings.push_back(
        fmt::format("--max-weight, which is {:g}, lowers the maximum of {}", defaults.max_weight, quote_some(capped)));
  }
  return named;
}

// The rows with no account are for all, and an account's own go on top of those. Returns how many rows name an asset.
std::size_t apply_by_account(KeyedTable& whole, int column, const AllAssets& assets, const Limits& defaults,
                             Bounds& common, AssetBounds& result, Remarks& found) {
  std::vector<KeyedTable::Part> parts = whole.split(column);
  std::stable_partition(parts.begin(), parts.end(), [](const KeyedTable::Part& part) { return part.label.empty(); });
  PartReader reader(whole, "account", "", found);
  std::size_t count = 0;
  for (KeyedTable::Part& part : parts) {
    const std::string account = part.label;
    reader.read(std::move(part), [&](KeyedTable& table, Remarks& its) {
      Bounds own = common;
      const std::vector<std::size_t> named = apply_bounds(table, assets, defaults, account.empty() ? common : own, its);
      count += named.size();
      if (account.empty()) return;
      std::vector<AssetRange>& ranges = result.by_account[account];
      for (const std::size_t i : named) {
        if (own.min_positions[i] >= 0 && own.min_positions[i] != common.min_positions[i])
          refuse("min_position is the same for all the accounts; give it in a line that names none");
        ranges.push_back({static_cast<PetscInt>(i), own.lower[i], own.upper[i]});
        result.short_sales = result.short_sales || own.lower[i] < 0;
      }
    });
  }
  reader.finish();
  return count;
}

}  // namespace
}  // namespace cosaddle::input

namespace cosaddle {

AssetBounds read_asset_bounds(const MarketData& data, const std::string& path, const TableFormat& format,
                              Remarks& remarks, const Limits& defaults, bool by_account) {
  using namespace input;
  const AllAssets assets(data);
  InputFile file(assets.rows.comm(), path, format.of("bounds"));
  Bounds bounds{std::vector(assets.names.size(), std::max(defaults.min_weight, -kLargestWeight)),
                std::vector(assets.names.size(), std::min(defaults.max_weight, kLargestWeight)),
                std::vector(assets.names.size(), std::nan(""))};
  AssetBounds result;
  std::size_t count = 0;
  const std::string headings = fmt::format("{} {}", kRangeHeadings, kPositionHeadings);
  assets.read(
      file, {.keys = assets.index, .value_headings = headings, .honours_accounts = by_account}, [&](KeyedTable& table) {
        const int column = table.account_column();
        if (by_account && column == KeyedTable::kNone && table.width() > 3 && file.format().ignore.empty())
          file.found().warnings.emplace_back("no column is headed \"account\", so every row is for all the accounts");
        count = by_account && column != KeyedTable::kNone
                    ? apply_by_account(table, column, assets, defaults, bounds, result, file.found())
                    : apply_bounds(table, assets, defaults, bounds, file.found()).size();
        if (count > 0) return;
        if (!data.index.empty() && table.rows().size() == 1) {
          file.found().warnings.emplace_back(
              "its one line names no asset, and bounds nothing; an index needs no bounds");
          return;
        }
        refuse("no line names an asset of the data, such as {}; write each as asset,min,max{}", quote(assets.names[0]),
               nearest_among(assets.names[0], Join(table, assets).strangers_names));
      });
  file.report("bounds on " + count_of(static_cast<std::int64_t>(count), "asset"), remarks);
  result.lower = assets.distribute(bounds.lower);
  result.upper = assets.distribute(bounds.upper);
  std::vector<double>& least = bounds.min_positions;
  if (any_rank(file.comm(), std::any_of(least.begin(), least.end(),
                                        [&](double size) { return size >= 0 && size != defaults.min_position; }))) {
    for (double& size : least) size = std::isnan(size) ? defaults.min_position : size;
    result.min_positions = assets.distribute(least);
  }
  const auto is_negative = [](double bound) { return bound < 0; };
  result.short_sales =
      any_rank(file.comm(), result.short_sales || std::any_of(bounds.lower.begin(), bounds.lower.end(), is_negative));
  return result;
}

}  // namespace cosaddle
