// What it takes to trade each asset: its costs, and its price.
#include <algorithm>
#include <array>
#include <cmath>

#include "io/input/asset_join.hpp"
#include "io/input/file/text.hpp"
#include "parallel/exchange.hpp"

namespace cosaddle::input {
namespace {

enum CostColumn { kCost, kBuy, kSell, kImpact, kBorrow, kCostColumns };
constexpr std::array<std::string_view, kCostColumns> kCostNames{"cost", "buy", "sell", "impact", "borrow"};

// NaN where there is none. Empty if the table lacks the column.
std::vector<double> read_rates(KeyedTable& table, const Join& join, CostColumn kind) {
  const int column = table.column_headed(kCostNames[kind]);
  std::vector<double> rates(column != KeyedTable::kNone ? join.row_of.size() : 0, std::nan(""));
  for (std::size_t i = 0; i < rates.size(); ++i) {
    const Row* row = join.row_of[i];
    if (row != nullptr) rates[i] = table.number(*row, column);
    if (row == nullptr || !(rates[i] < 0 || (rates[i] > 1 && kind != kImpact))) continue;
    refuse("line {}, {}: {} is {}, but it must be {}; write ten basis points as 0.001 or 0.1%", row->line,
           quote(table.key(*row)), kCostNames[kind], rates[i], kind == kImpact ? "at least 0" : "from 0 to 1");
  }
  return rates;
}

void require_cost_columns(const KeyedTable& table, Remarks& found) {
  std::vector<int> others = table.value_columns();
  bool has_any = false;
  for (const std::string_view name : kCostNames) {
    has_any = has_any || table.column_headed(name) != KeyedTable::kNone;
    std::erase(others, table.column_headed(name));
  }
  if (!has_any)
    refuse("no column is headed cost, buy, sell, borrow or impact; begin with a line such as asset,cost,impact");
  if (!others.empty()) {
    found.warnings.push_back(
        fmt::format("{} left out; only the columns headed cost, buy, sell, borrow and impact count",
                    quote_some(table.headings_of(others)) + (others.size() > 1 ? " are" : " is")));
  }
}

void warn_of_yearly_fees(std::vector<double> fees, double periods_per_year, Remarks& found) {
  constexpr double kPlausible = 0.1;  // A year's fee for the middle asset. Most stocks lend for under a hundredth.
  std::erase_if(fees, [](double fee) { return !(fee > 0); });
  std::sort(fees.begin(), fees.end());
  if (fees.empty() || periods_per_year <= 1 || fees[fees.size() / 2] * periods_per_year <= kPlausible) return;
  found.warnings.push_back(
      fmt::format("borrow is per period, so the middle asset costs {:.0f}% a year; if the fees are for a year, give "
                  "--read costs:units=yearly",
                  100 * fees[fees.size() / 2] * periods_per_year));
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
    for (const CostColumn kind : {kCost, kBuy, kSell, kImpact, kBorrow}) rates[kind] = read_rates(table, join, kind);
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

Vector read_last_prices(const MarketData& data, const std::string& path, const TableFormat& format, Remarks& remarks) {
  using namespace input;
  constexpr std::string_view kHeadings = "price close lastprice last";
  const AllAssets assets(data);
  InputFile file(assets.rows.comm(), path, format.of("last-prices"));
  std::vector<double> prices = gather_to_root(file.comm(), data.last_prices);
  prices.resize(assets.names.size(), std::nan(""));
  std::int64_t count = 0;
  assets.read(file, {assets.index, "", kHeadings}, [&](KeyedTable& table) {
    const Join join(table, assets);
    const int column = value_column(table, kHeadings, file.found());
    std::vector<std::string> lacking;
    for (std::size_t i = 0; i < prices.size(); ++i) {
      const Row* row = join.row_of[i];
      const double price = row != nullptr ? table.number(*row, column) : std::nan("");
      if (row != nullptr && price <= 0)
        refuse("line {}, {}: the price {} is not above zero; correct it", row->line, quote(assets.names[i]), price);
      if (std::isnan(price)) lacking.push_back(assets.names[i]);
      if (!std::isnan(price)) prices[i] = price;
    }
    count = std::ssize(prices) - std::ssize(lacking);
    if (!join.strangers.empty()) file.found().notes.push_back(join.describe_strangers());
    if (lacking.empty()) return;
    if (data.last_prices.empty())
      refuse("it has no price for {}{}; add a line for each", quote_all(lacking),
             nearest_among(lacking[0], join.strangers_names));
    file.found().warnings.push_back(
        fmt::format("it has no price for {}, so the last of --prices is used", quote_some(lacking)));
  });
  file.report("prices of " + count_of(count, "asset"), remarks);
  return assets.distribute(prices);
}

}  // namespace cosaddle
