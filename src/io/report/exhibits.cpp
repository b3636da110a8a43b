#include "io/report/exhibits.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "io/report/charts.hpp"
#include "parallel/collective.hpp"

namespace cosaddle {
namespace {

constexpr std::size_t kMostRows = 10;
constexpr std::size_t kMostBars = 16;
constexpr std::size_t kMostSectors = 30;

std::string price(double value) { return value != 0 ? fmt::format("{:.3g}", value) : ""; }

Table risk_and_return(const Portfolio& portfolio, const Calendar& calendar, double risk_free) {
  Table table{"Risk and return", {"", "per period"}};
  if (calendar.periods_per_year) table.header.emplace_back("per year");
  const auto add = [&](const char* name, double value, double power, const auto& format) {
    auto& row = table.rows.emplace_back(std::vector<std::string>{name, format(value)});
    if (calendar.periods_per_year) row.push_back(format(value * calendar.factor(power)));
  };
  const auto precise_percent = [](double value) { return fmt::format("{:.4g}%", 100 * value); };
  const double volatility = std::sqrt(portfolio.variance);
  add("Expected return", portfolio.expected_return, 1, precise_percent);
  add("Volatility", volatility, 0.5, precise_percent);
  if (volatility > 0) {
    add("Sharpe ratio", (portfolio.expected_return - risk_free) / volatility, 0.5,
        [](double value) { return fmt::format("{:.3f}", value); });
  }
  table.note =
      fmt::format("Objective {:.8g}. Figures are estimates from the data that chose the weights.", portfolio.objective);
  return table;
}

void show_holdings(Document& document, const MarketData& data, const Portfolio& portfolio) {
  const auto share = [&](const Position& p) { return portfolio.variance > 0 ? p.value / portfolio.variance : 0; };
  const auto largest =
      largest_positions(data, portfolio.weights, portfolio.weights, portfolio.risk_contributions, kMostBars);
  Table table{"Largest holdings", {"Asset", "Weight", "Share of risk"}};
  std::vector<Bar> bars;
  for (const Position& position : largest) {
    if (table.rows.size() < kMostRows)
      table.rows.push_back({position.asset, percent(position.weight), percent(share(position))});
    bars.push_back({position.asset, {100 * position.weight, 100 * share(position)}});
  }
  table.note = fmt::format("{} of {} assets are held.", count_nonzero(portfolio.weights), data.rows().size());
  document.tables.push_back(std::move(table));
  document.figures.push_back({"Holdings and risk contributions",
                              bar_chart("Percent of the portfolio", {"Weight", "Share of variance"}, bars),
                              "The largest holdings. Shares of variance add up to 100% over all holdings."});
}

void show_sectors(Document& document, const std::vector<Group>& groups, const Portfolio& portfolio) {
  if (groups.empty()) return;
  std::vector<std::size_t> order(groups.size());
  std::iota(order.begin(), order.end(), 0);
  if (order.size() > kMostSectors) {
    std::stable_sort(order.begin(), order.end(),
                     [&](auto a, auto b) { return portfolio.groups[a].weight > portfolio.groups[b].weight; });
    order.resize(kMostSectors);
  }
  Table table{"Sector use", {"Sector", "Weight", "Min", "Max", "Binds", "Shadow price"}};
  std::vector<Bar> bars;
  for (const std::size_t j : order) {
    const Group& group = groups[j];
    const GroupUse& use = portfolio.groups[j];
    table.rows.push_back({group.name, percent(use.weight), group.min > 0 ? percent(group.min) : "",
                          group.max < 1 ? percent(group.max) : "", binding_limit(group, use), price(use.shadow_price)});
    Bar& bar = bars.emplace_back(Bar{group.name, {100 * use.weight}});
    if (group.min > 0) bar.marks.push_back(100 * group.min);
    if (group.max < 1) bar.marks.push_back(100 * group.max);
  }
  table.note = order.size() < groups.size()
                   ? fmt::format("The largest {} of {} sectors; summary.json has all.", order.size(), groups.size())
                   : "A shadow price is the objective's fall for each unit that the limit is raised.";
  document.tables.push_back(std::move(table));
  document.figures.push_back({"Sector use against limits", bar_chart("Weight (% of the portfolio)", {"Weight"}, bars),
                              "Black ticks mark each sector's limits."});
}

void show_binding_bounds(Document& document, const MarketData& data, const Portfolio& portfolio) {
  const std::int64_t count = count_nonzero(portfolio.bound_prices);
  if (count == 0) return;
  Table table{"Bounds on single assets that bind", {"Asset", "Weight", "Binds", "Shadow price"}};
  for (const Position& p :
       largest_positions(data, portfolio.bound_prices, portfolio.weights, portfolio.bound_prices, kMostRows)) {
    table.rows.push_back({p.asset, percent(p.weight), p.value > 0 ? "max" : "min", price(p.value)});
  }
  table.note = fmt::format("{} in all; bounds.csv has each.", count);
  document.tables.push_back(std::move(table));
}

}  // namespace

std::string percent(double fraction) {
  return std::isfinite(fraction) ? fmt::format("{:.2f}%", 100 * fraction + 0.0) : "n/a";
}

double Calendar::factor(double power) const { return std::pow(periods_per_year.value_or(1), power); }

const char* binding_limit(const Group& group, const GroupUse& use) {
  constexpr double kTouching = 1e-8;
  const bool at_max = group.max < 1 && use.weight >= group.max - kTouching;
  const bool at_min = group.min > 0 && use.weight <= group.min + kTouching;
  return at_max && !(at_min && use.shadow_price < 0) ? "max" : at_min ? "min" : "";
}

std::vector<Position> largest_positions(const MarketData& data, Vec key, Vec weights, Vec values, std::size_t most) {
  const auto top = [most](std::span<const double> keys) {
    std::vector<std::size_t> order;
    for (std::size_t i = 0; i < keys.size(); ++i) {
      if (keys[i] != 0) order.push_back(i);
    }
    std::stable_sort(order.begin(), order.end(), [&](auto a, auto b) { return std::abs(keys[a]) > std::abs(keys[b]); });
    order.resize(std::min(most, order.size()));
    return order;
  };
  const std::vector<std::size_t> mine = top(Reading(key));
  const auto gathered = [&](const auto& local) {
    std::vector<std::remove_cvref_t<decltype(local[0])>> picked;
    picked.reserve(mine.size());
    for (const std::size_t i : mine) picked.push_back(local[i]);
    return gather_all(comm_of(key), picked);
  };
  const auto names = gathered(data.assets);
  const auto all_weights = gathered(Reading(weights));
  const auto all_values = gathered(Reading(values));
  std::vector<Position> positions;
  for (const std::size_t k : top(gathered(Reading(key))))
    positions.push_back({names[k], all_weights[k], all_values[k]});
  return positions;
}

std::int64_t count_nonzero(Vec values) {
  const Reading entries(values);
  const auto mine = std::count_if(entries.begin(), entries.end(), [](double value) { return value != 0; });
  return static_cast<std::int64_t>(sum_over(comm_of(values), static_cast<double>(mine)));
}

void show_portfolio(Document& document, const MarketData& data, const Limits& limits, const Portfolio& portfolio,
                    double risk_free) {
  document.tables.push_back(risk_and_return(portfolio, {data.periods_per_year}, risk_free));
  show_holdings(document, data, portfolio);
  show_sectors(document, limits.groups, portfolio);
  show_binding_bounds(document, data, portfolio);
}

void show_covariance(Document& document, Mat covariance, const Limits& limits, const std::string& title) {
  const CorrelationPicture picture = picture_of(covariance_of(covariance), limits.groups, 100);
  document.figures.push_back(
      {title, heat_map(picture),
       picture.assets_per_cell > 1
           ? fmt::format("Shown as correlations. Each cell is the mean over about {:.4g} assets each way.",
                         picture.assets_per_cell)
           : "Shown as correlations."});
}

void show_learning(Document& document, const CovarianceSummary& learning, PetscInt assets) {
  const double pairs = std::max(1.0, assets * (assets - 1.0));
  const std::string bound =
      fmt::format("{:.4g}, {} by {}", learning.eigenvalue_bound,
                  learning.floor_proved ? "proved" : "checked, not proved,", learning.floor_check);
  const double chance = learning.floor_failure_probability.value_or(0);
  document.tables.push_back(
      {"Covariance",
       {},
       {{"Factors", std::to_string(learning.factors)},
        {"Penalty",
         fmt::format("{:.4g}{}", learning.penalty, learning.cross_validation.empty() ? "" : ", by cross-validation")},
        {"Pairs kept", percent(static_cast<double>(learning.off_diagonal_nonzeros) / pairs)},
        {"Eigenvalues held up by the floor", std::to_string(learning.multiplier_rank)},
        {"No eigenvalue below", std::isnan(learning.eigenvalue_bound) ? "not checked" : bound}},
       chance > 0 ? fmt::format("The chance that the search missed an eigenvalue is below {:g}.", chance) : ""});
  if (learning.cross_validation.empty()) return;
  Series curve{"Held-out loss", {}, Series::Style::both};
  Series chosen{"Chosen"};
  for (const auto& [penalty, loss] : learning.cross_validation) {
    curve.points.emplace_back(penalty, loss);
    if (penalty == learning.penalty) chosen.points.emplace_back(penalty, loss);
  }
  document.figures.push_back({"Cross-validation",
                              line_chart({"Penalty (in the units of the target matrix)", Axis::logarithmic},
                                         {"Squared error per asset (no unit)"}, {curve, chosen}),
                              "The mean over five folds of consecutive periods."});
}

void show_convergence(Document& document, const std::vector<IterationRecord>& history) {
  if (history.empty()) return;
  std::vector<Series> series{{"Portfolio residual"}, {"Learning residual"}, {"Excess over limits"}};
  for (const IterationRecord& record : history) {
    series[0].points.emplace_back(record.iteration, record.residual);
    series[1].points.emplace_back(record.iteration, record.learning_residual);
    series[2].points.emplace_back(record.iteration, record.infeasibility);
  }
  document.figures.push_back({"Convergence",
                              line_chart({"Iteration", Axis::count}, {"Residual (no unit)", Axis::logarithmic}, series),
                              "Zeros are drawn at the bottom."});
}

}  // namespace cosaddle
