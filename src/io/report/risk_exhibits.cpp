// Where a portfolio's risk comes from.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "io/report/charts.hpp"
#include "io/report/exhibits.hpp"

namespace cosaddle {

void show_risk_split(std::vector<Table>& tables, std::vector<Figure>& figures, const RiskSplit& split,
                     const std::vector<std::string>& factors, bool is_active) {
  if (factors.empty() || split.variance() == 0) return;
  std::vector<std::size_t> order(factors.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](std::size_t a, std::size_t b) {
    return std::abs(split.factor_contributions[a]) > std::abs(split.factor_contributions[b]);
  });
  order.resize(std::min(order.size(), kMostRows));

  const std::string whole = is_active ? "squared tracking error" : "variance";
  Table table{"Sources of risk", {"Source", is_active ? "Active exposure" : "Exposure", "Share of " + whole}};
  std::vector<Bar> bars;
  const auto add = [&](const std::string& name, const std::string& exposure, double part) {
    table.rows.push_back({name, exposure, percent(part / split.variance())});
    bars.push_back({name, {100 * part / split.variance()}});
  };
  add("Specific", "", split.specific_variance);
  add("All factors", "", split.factor_variance);
  for (const std::size_t k : order)
    add(factors[k], fmt::format("{:.4g}", split.factor_exposures[k]), split.factor_contributions[k]);
  if (order.size() < factors.size())
    table.note = fmt::format("The largest {} of {} factors.", order.size(), factors.size());
  tables.push_back(std::move(table));
  figures.push_back({"Sources of risk", bar_chart("Percent of the " + whole, {"Share"}, bars)});
}

}  // namespace cosaddle
