// How our strategy's portfolio changed through a backtest.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "io/report/charts.hpp"
#include "io/report/exhibits.hpp"

namespace cosaddle {
namespace {

// Those that were largest on average.
std::vector<Series> sector_weights(const std::vector<Rebalance>& history, const std::vector<Group>& groups) {
  constexpr std::size_t kMostLines = 8;  // More cannot be told apart.
  std::vector<double> sizes(groups.size());
  for (const Rebalance& rebalance : history) {
    for (std::size_t j = 0; j < groups.size(); ++j) sizes[j] += std::abs(rebalance.groups[j]);
  }
  std::vector<std::size_t> order(groups.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](std::size_t a, std::size_t b) { return sizes[a] > sizes[b]; });
  order.resize(std::min(order.size(), kMostLines));
  std::vector<Series> lines;
  for (const std::size_t j : order) {
    Series& line = lines.emplace_back(Series{groups[j].name});
    for (const Rebalance& rebalance : history) line.points.emplace_back(line.points.size(), 100 * rebalance.groups[j]);
  }
  return lines;
}

// The root mean square of the returns from a rebalance to the next. Short spells take in the periods around them.
double realised_volatility(std::span<const double> returns, std::ptrdiff_t begin, std::ptrdiff_t end) {
  constexpr std::ptrdiff_t kFewestPeriods = 12;  // The estimate's own error is then a fifth.
  const std::ptrdiff_t lacking = std::max<std::ptrdiff_t>(kFewestPeriods - (end - begin), 0);
  begin = std::max<std::ptrdiff_t>(begin - lacking / 2, 0);
  end = std::min(end + (lacking + 1) / 2, std::ssize(returns));
  const auto spell = returns.subspan(begin, end - begin);
  return std::sqrt(std::inner_product(spell.begin(), spell.end(), spell.begin(), 0.0) /
                   static_cast<double>(spell.size()));
}

}  // namespace

void show_rebalances(Document& document, const MarketData& data, const std::vector<Group>& groups,
                     const std::vector<Rebalance>& history, const std::vector<double>& returns) {
  const Calendar calendar{data.periods_per_year};
  const double to_percent = 100 * calendar.factor(0.5);
  const auto style = history.size() > 1 ? Series::Style::line : Series::Style::dots;
  Axis time{"First period held", Axis::count};
  Series turnover{"Bought and sold", {}, style};
  std::vector<Series> volatility{{"Predicted", {}, style}, {"Realised", {}, style}};
  for (std::size_t k = 0; k < history.size(); ++k) {
    const std::ptrdiff_t end = k + 1 < history.size() ? history[k + 1].start - history[0].start : std::ssize(returns);
    time.names.push_back(data.periods[history[k].start]);
    turnover.points.emplace_back(k, 100 * history[k].traded);
    if (!std::isnan(history[k].predicted_volatility))
      volatility[0].points.emplace_back(k, to_percent * history[k].predicted_volatility);
    volatility[1].points.emplace_back(
        k, to_percent * realised_volatility(returns, history[k].start - history[0].start, end));
  }
  document.figures.push_back(
      {"Predicted and realised volatility",
       line_chart(time, {fmt::format("Volatility (% per {})", calendar.span())}, volatility),
       "Of cosaddle. The realised one is that until the next rebalance, over 12 periods at least."});
  document.figures.push_back(
      {"Turnover", line_chart(time, {"Turnover (%)"}, {turnover}), "Of cosaddle, at each rebalance."});
  if (groups.empty()) return;
  const std::vector<Series> sectors = sector_weights(history, groups);
  document.figures.push_back(
      {"Sector weights over time", line_chart(time, {"Weight (%)"}, sectors),
       sectors.size() < groups.size() ? fmt::format("The largest {} of {}.", sectors.size(), groups.size()) : ""});
}

}  // namespace cosaddle
