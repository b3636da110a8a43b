// How our strategy's portfolio changed through a backtest, and how the forecasts fared.
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cctype>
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
  double squares = 0;
  double count = 0;
  for (const double value : returns.subspan(begin, end - begin)) {
    squares += std::isnan(value) ? 0 : value * value;
    count += std::isnan(value) ? 0 : 1;
  }
  return std::sqrt(squares / count);
}

Series::Style style_of(const std::vector<Spell>& spells) {
  return spells.size() > 1 ? Series::Style::line : Series::Style::dots;
}

// The spells' forecasts against these returns. `risk` is in lower case.
Figure risk_over_time(const std::string& risk, const Axis& time, const Calendar& calendar,
                      const std::vector<Spell>& spells, std::span<const double> returns) {
  std::vector<Series> lines{{"Predicted"}, {"Realised"}, {"Held out"}};
  for (std::size_t k = 0; k < spells.size(); ++k) {
    const std::ptrdiff_t end = k + 1 < spells.size() ? spells[k + 1].start - spells[0].start : std::ssize(returns);
    const std::array values{spells[k].predicted, realised_volatility(returns, spells[k].start - spells[0].start, end),
                            spells[k].held_out};
    for (std::size_t j = 0; j < lines.size(); ++j) {
      if (!std::isnan(values[j])) lines[j].points.emplace_back(k, 100 * calendar.factor(0.5) * values[j]);
    }
  }
  if (lines.back().points.empty()) lines.pop_back();
  for (Series& line : lines) line.style = style_of(spells);
  std::string label = fmt::format("{} (% per {})", risk, calendar.span());
  label[0] = static_cast<char>(std::toupper(label[0]));
  return {"Predicted and realised " + risk, line_chart(time, {label}, lines),
          "Of cosaddle. The realised one is that until the next rebalance, over 12 periods at least."};
}

// Over the periods of the spells that have such a figure.
double root_mean_square(const Strategy& strategy, double Spell::*figure) {
  const std::vector<Spell>& spells = strategy.spells;
  double squares = 0;
  double count = 0;
  for (std::size_t k = 0; k < spells.size(); ++k) {
    const auto end = k + 1 < spells.size() ? spells[k + 1].start : spells[0].start + std::ssize(strategy.returns);
    if (std::isnan(spells[k].*figure)) continue;
    squares += static_cast<double>(end - spells[k].start) * std::pow(spells[k].*figure, 2);
    count += static_cast<double>(end - spells[k].start);
  }
  return std::sqrt(squares / count);
}

}  // namespace

void show_bias(Document& document, const Calendar& calendar, const BacktestResult& backtest) {
  Table table{fmt::format("Forecasts of {}, per {}",
                          backtest.benchmark_returns.empty() ? "volatility" : "tracking error", calendar.span()),
              {"Strategy", "Predicted", "Realised", "Bias"},
              {},
              "Realised is the returns' root mean square, and the bias that of each over its forecast; 1 is right."};
  const auto add = [&](const std::string& name, const Strategy& strategy, double Spell::*forecast, double bias) {
    const auto text = [&](double Spell::*figure) {
      const double value = root_mean_square(strategy, figure) * calendar.factor(0.5);
      return std::isnan(value) ? "none" : percent(value);
    };
    table.rows.push_back({name, text(forecast), text(&Spell::realised), ratio_text(bias)});
  };
  for (const Strategy& strategy : backtest.strategies) {
    add(strategy.name, strategy, &Spell::predicted, strategy.bias);
    if (!std::isnan(strategy.held_out_bias))
      add(strategy.name + ", held out", strategy, &Spell::held_out, strategy.held_out_bias);
  }
  document.tables.push_back(std::move(table));
}

void show_attribution(Document& document, const Calendar& calendar, const std::vector<NamedReturns>& parts) {
  std::vector<Bar> bars;
  for (const auto& [name, returns] : parts) {
    const double mean = std::reduce(returns.begin(), returns.end()) / static_cast<double>(returns.size());
    bars.push_back({name, {100 * mean * calendar.factor(1)}});
  }
  std::ranges::stable_sort(bars, std::greater(), [](const Bar& bar) { return std::abs(bar.values[0]); });
  bars.resize(std::min(bars.size(), kMostRows));
  Table table{fmt::format("Sources of cosaddle's return, per {}", calendar.span()), {"Source", "Arithmetic return"}};
  for (const Bar& bar : bars) table.rows.push_back({bar.name, percent(bar.values[0] / 100)});
  table.note = bars.size() < parts.size()
                   ? fmt::format("The largest {} of {}; attribution.csv has each.", bars.size(), parts.size())
                   : "attribution.csv has each period.";
  document.tables.push_back(std::move(table));
  const bool is_active = std::erase_if(bars, [](const Bar& bar) { return bar.name == "benchmark"; }) > 0;
  document.figures.push_back({is_active ? "Sources of active return" : "Sources of return",
                              bar_chart(fmt::format("Percent a {}", calendar.span()), {"Return"}, bars),
                              "Of cosaddle."});
}

void show_rebalances(Document& document, const MarketData& data, const std::vector<Group>& groups,
                     const BacktestResult& backtest, const Strategy& ours) {
  const Calendar calendar{data.periods_per_year};
  const std::vector<Rebalance>& history = backtest.history;
  const bool has_benchmark = !backtest.benchmark_returns.empty();
  Axis time{"First period held", Axis::count};
  Series turnover{"Bought and sold", {}, style_of(ours.spells)};
  std::vector<Spell> of_whole_risk = ours.spells;
  for (std::size_t k = 0; k < history.size(); ++k) {
    time.names.push_back(data.periods[history[k].start]);
    turnover.points.emplace_back(k, 100 * history[k].traded);
    if (has_benchmark) of_whole_risk[k] = {history[k].start, history[k].predicted_volatility, std::nan("")};
  }
  if (has_benchmark) {
    std::vector<double> active = ours.returns;
    for (std::size_t t = 0; t < active.size(); ++t) active[t] -= backtest.benchmark_returns[t];
    document.figures.push_back(risk_over_time("tracking error", time, calendar, ours.spells, active));
  }
  document.figures.push_back(risk_over_time("volatility", time, calendar, of_whole_risk, ours.returns));
  document.figures.push_back(
      {"Turnover", line_chart(time, {"Turnover (%)"}, {turnover}), "Of cosaddle, at each rebalance."});
  if (groups.empty()) return;
  const std::vector<Series> sectors = sector_weights(history, groups);
  document.figures.push_back(
      {"Sector weights over time", line_chart(time, {"Weight (%)"}, sectors),
       sectors.size() < groups.size() ? fmt::format("The largest {} of {}.", sectors.size(), groups.size()) : ""});
}

}  // namespace cosaddle
