// What it costs to trade each asset.
#include <algorithm>
#include <array>
#include <cmath>

#include "io/input/asset_join.hpp"
#include "io/input/file/headings.hpp"
#include "io/input/file/text.hpp"
#include "parallel/exchange.hpp"

namespace cosaddle::input {
namespace {

enum CostColumn { kCost, kBuy, kSell, kImpact, kBorrow, kCostColumns };
constexpr std::array kAllCostColumns{kCost, kBuy, kSell, kImpact, kBorrow};
constexpr std::array<std::string_view, kCostColumns> kCostNames{"cost", "buy", "sell", "impact", "borrow"};

// The user's value is the cost.
int column_of(const KeyedTable& table, CostColumn kind) {
  if (kind == kCost && table.stated_column() != KeyedTable::kNone) return table.stated_column();
  const int column = table.column_headed(fmt::format("{0} {0}bps {0}bp", kCostNames[kind]));
  return column != table.stated_column() ? column : KeyedTable::kNone;
}

bool is_per_share(const KeyedTable& table, int column) {
  return heading_key(table.header().heading_of(column)).find("pershare") != std::string::npos;
}

// A cell's own percent sign always counts.
double read_rate(KeyedTable& table, const Row& row, int column) {
  constexpr double kBasisPoints = 1e4;
  const StatedUnits units = table.format().units;
  const bool is_in_basis_points = units == StatedUnits::unstated ? says_basis_points(table.header().heading_of(column))
                                                                 : units == StatedUnits::basis_points;
  if (!currency_sign_in(row[column]).empty()) {
    refuse("line {}, {}: a cost is a share of the value that is traded, and not money; divide it by the price",
           row.line, quote(table.key(row)));
  }
  const bool has_sign = row[column].find('%') != std::string_view::npos;
  return table.number(row, column) / (is_in_basis_points && !has_sign ? kBasisPoints : 1);
}

// NaN where there is none. Empty if the table lacks the column.
std::vector<double> read_rates(KeyedTable& table, const Join& join, CostColumn kind) {
  const int column = column_of(table, kind);
  std::vector<double> rates(column != KeyedTable::kNone ? join.row_of.size() : 0, std::nan(""));
  for (std::size_t i = 0; i < rates.size(); ++i) {
    const Row* row = join.row_of[i];
    if (row != nullptr) rates[i] = read_rate(table, *row, column);
    if (row == nullptr || !(rates[i] < 0 || (rates[i] > 1 && kind != kImpact))) continue;
    refuse("line {}, {}: {} is {}, but it must be {}; write ten basis points as 0.001 or 0.1%{}", row->line,
           quote(table.key(*row)), kCostNames[kind], rates[i], kind == kImpact ? "at least 0" : "from 0 to 1",
           rates[i] > 1 ? ", or if all are basis points, " + table.format().offer("units", {"bps"}) : "");
  }
  return rates;
}

void require_cost_columns(const KeyedTable& table, Remarks& found) {
  std::vector<int> others = table.value_columns();
  bool has_any = false;
  for (const CostColumn kind : kAllCostColumns) {
    has_any = has_any || column_of(table, kind) != KeyedTable::kNone;
    std::erase(others, column_of(table, kind));
  }
  if (!has_any) {
    const auto names_a_cost = [&](int column) {
      return heading_key(table.header().heading_of(column)).find("cost") != std::string::npos;
    };
    std::erase_if(others, [&](int column) { return is_per_share(table, column); });
    std::stable_partition(others.begin(), others.end(), names_a_cost);
    refuse(
        "no column is headed cost, buy, sell, borrow or impact; begin with a line such as asset,cost,impact, and give "
        "shares of the value that is traded{}",
        others.empty() ? "" : ", or for the cost of a trade one way, " + table.header().offer("value", others));
  }
  if (!others.empty() && table.stated_column() == KeyedTable::kNone) {
    found.warnings.push_back(
        fmt::format("{} left out; only the columns headed cost, buy, sell, borrow and impact count",
                    quote_some(table.headings_of(others)) + (others.size() > 1 ? " are" : " is")));
  }
}

// Of those above zero, or zero if there are none.
double median_rate(std::vector<double> rates) {
  std::erase_if(rates, [](double rate) { return !(rate > 0); });
  std::sort(rates.begin(), rates.end());
  return rates.empty() ? 0 : rates[rates.size() / 2];
}

void warn_of_other_units(const std::array<std::vector<double>, kCostColumns>& rates, const TableFormat& format,
                         Remarks& found) {
  constexpr double kPlausible = 0.05;  // For the middle asset. Even a penny stock trades for less.
  const double rate = std::max({median_rate(rates[kCost]), median_rate(rates[kBuy]), median_rate(rates[kSell])});
  if (rate <= kPlausible || format.units != StatedUnits::unstated) return;
  found.warnings.push_back(fmt::format("the middle asset costs {:.3g}% to trade; if the costs are not fractions, {}",
                                       100 * rate, format.offer("units", {"bps", "percent"})));
}

void warn_of_yearly_fees(const std::vector<double>& fees, double periods_per_year, Remarks& found) {
  constexpr double kPlausible = 0.1;  // A year's fee for the middle asset. Most stocks lend for under a hundredth.
  const double yearly = median_rate(fees) * periods_per_year;
  if (periods_per_year <= 1 || yearly <= kPlausible) return;
  found.warnings.push_back(
      fmt::format("borrow is per period, so the middle asset costs {:.0f}% a year; if the fees are for a year, give "
                  "--read costs:units=yearly",
                  100 * yearly));
}

}  // namespace
}  // namespace cosaddle::input

namespace cosaddle {

CostTable read_costs(const MarketData& data, const std::string& path, const TableFormat& format, double cost,
                     Remarks& remarks) {
  using namespace input;
  const AllAssets assets(data);
  InputFile file(assets.rows.comm(), path, format.of("costs"));
  std::array<std::vector<double>, kCostColumns> rates;
  std::int64_t count = 0;
  assets.read(file, {assets.index, "", "cost buy sell borrow impact"}, [&](KeyedTable& table) {
    require_cost_columns(table, file.found());
    const Join join(table, assets);
    count = std::ssize(table.rows()) - std::ssize(join.strangers);
    if (count == 0) {
      refuse("no line names an asset of the data, such as {}; start each with an asset's name{}",
             quote(assets.names[0]), nearest_among(assets.names[0], join.strangers_names));
    }
    if (!join.strangers.empty()) file.found().warnings.push_back(join.describe_strangers());
    for (const CostColumn kind : kAllCostColumns) rates[kind] = read_rates(table, join, kind);
    warn_of_other_units(rates, file.format(), file.found());
    if (file.format().yearly && !data.periods_per_year)
      refuse("yearly fees need the data's frequency; give --periods-per-year");
    for (double& fee : rates[kBorrow]) fee /= file.format().yearly ? *data.periods_per_year : 1;
    if (!file.format().yearly) warn_of_yearly_fees(rates[kBorrow], data.periods_per_year.value_or(1), file.found());
  });
  file.report("costs of " + count_of(count, "asset"), remarks);
  const auto distribute = [&](CostColumn kind, CostColumn fallback, double otherwise) {
    if (!any_rank(file.comm(), !rates[kind].empty() || !rates[fallback].empty())) return Vector();
    std::vector values(assets.names.size(), otherwise);
    for (const CostColumn source : {fallback, kind}) {
      for (std::size_t i = 0; i < rates[source].size(); ++i)
        values[i] = std::isnan(rates[source][i]) ? values[i] : rates[source][i];
    }
    return assets.distribute(values);
  };
  return {distribute(kBuy, kCost, cost), distribute(kSell, kCost, cost), distribute(kImpact, kImpact, 0),
          distribute(kBorrow, kBorrow, 0)};
}

}  // namespace cosaddle
