// Risk budgets, and weights to start from.
#include <algorithm>
#include <cmath>

#include "io/input/asset_join.hpp"
#include "io/input/file/text.hpp"

namespace cosaddle {

using namespace input;

Vector read_risk_budgets(const MarketData& data, const std::string& path, const TableFormat& format, Remarks& remarks) {
  constexpr std::string_view kHeadings = "budget riskbudget share weight";
  const AllAssets assets(data);
  InputFile file(assets.rows.comm(), path, format.of("risk-budgets"));
  std::vector<double> budgets;
  assets.read(file, {assets.index, "", kHeadings}, [&](KeyedTable& table) {
    const Join join(table, assets);
    const int column = value_column(table, "budget riskbudget", file.found());
    std::vector<std::string> lacking;
    for (const Row* row : join.row_of) {
      const double budget = row != nullptr ? table.number(*row, column) : std::nan("");
      if (row != nullptr && budget < 0)
        refuse("line {}, {}: the budget {} is below zero; correct it", row->line, quote(table.key(*row)), budget);
      if (std::isnan(budget)) lacking.push_back(assets.names[budgets.size()]);
      budgets.push_back(budget);
    }
    if (!lacking.empty()) {
      refuse("there is no risk budget for {}{}; give every asset one, and 0 to leave it out", quote_all(lacking),
             nearest_among(lacking[0], join.strangers_names));
    }
    const double largest = *std::max_element(budgets.begin(), budgets.end());
    if (largest == 0) refuse("every risk budget is 0; give some asset one above zero");
    for (double& budget : budgets) budget /= largest;
    if (!join.strangers.empty()) file.found().warnings.push_back(join.describe_strangers());
  });
  file.report("risk budgets of " + count_of(assets.rows.size(), "asset"), remarks);
  return assets.distribute(budgets);
}

Vector read_start(const MarketData& data, const std::string& path, const TableFormat& format, Remarks& remarks) {
  const AllAssets assets(data);
  InputFile file(assets.rows.comm(), path, format.of("start"));
  std::vector<double> weights(assets.names.size());
  std::int64_t matched = 0;
  assets.read(file, {assets.index, "", "weight"}, [&](KeyedTable& table) {
    const int column = value_column(table, "weight", file.found());
    std::vector<std::string> strangers;
    for (const Row& row : table.rows()) {
      const auto asset = table.match(row);
      if (!asset) strangers.emplace_back(table.key(row));
      const double weight = asset ? table.number(row, column) : std::nan("");
      if (std::isnan(weight)) continue;
      weights[*asset] = weight;
      ++matched;
    }
    if (matched == 0) refuse("it has no weight for any asset of the data; give the weights of an earlier run");
    if (!strangers.empty()) file.found().notes.push_back("not in the data: " + quote_some(strangers));
  });
  file.report("a start for " + count_of(matched, "asset"), remarks);
  return assets.distribute(weights);
}

}  // namespace cosaddle
