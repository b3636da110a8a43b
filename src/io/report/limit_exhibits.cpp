// How much of each limit a portfolio uses, and what the limit costs.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "io/report/charts.hpp"
#include "io/report/exhibits.hpp"
#include "models/problem/round_off.hpp"
#include "qp/optimality.hpp"

namespace cosaddle {
namespace {

constexpr std::size_t kMostLimits = 30;
constexpr const char* kPriceNote = "A shadow price is the objective's fall for each unit that the limit is raised.";

std::string price(double value) { return value != 0 ? fmt::format("{:.3g}", value) : ""; }

template <class Format>
Table table_of(std::string title, std::string noun, std::string value_name, std::span<const LimitUse> limits,
               const Format& format) {
  Table table{std::move(title),
              {std::move(noun), std::move(value_name), "Min", "Max", "Binds", "Shadow price"},
              {},
              kPriceNote};
  const auto bound = [&](double value) { return std::isfinite(value) ? format(value) : ""; };
  for (const LimitUse& limit : limits) {
    table.rows.push_back({limit.name, format(limit.use.weight), bound(limit.min), bound(limit.max), limit.binds(),
                          price(limit.use.shadow_price)});
  }
  return table;
}

Bar bar_of(const LimitUse& limit, double factor) {
  Bar bar{limit.name, {factor * limit.use.weight}};
  for (const double bound : {limit.min, limit.max}) {
    if (std::isfinite(bound)) bar.marks.push_back(factor * bound);
  }
  return bar;
}

void show_whole_portfolio(Document& document, const Terms& terms, const Portfolio& portfolio) {
  const auto limits = whole_portfolio_limits(terms, portfolio);
  const bool limits_turnover = terms.trading.max_turnover < kNoLimit;
  const bool has_shorts = portfolio.gross.weight > portfolio.budget.weight + 1e-9;
  if (!has_shorts && !limits_turnover && terms.limits.budget == 1 && terms.limits.max_gross == kNoLimit) return;
  document.tables.push_back(
      table_of("The whole portfolio", "", "Weight", std::span(limits).first(limits_turnover ? 3 : 2), percent));
}

void show_cvar_limit(Document& document, const Terms& terms, const Portfolio& portfolio) {
  if (terms.limits.max_cvar == kNoLimit) return;
  const LimitUse limit{measure_label(Measure::cvar, terms.confidence), -kNoLimit, terms.limits.max_cvar,
                       portfolio.cvar};
  const auto text = [](double value) { return measure_text(Measure::cvar, value); };
  document.tables.push_back(table_of("The limit on tail risk", "", "Per period", std::span(&limit, 1), text));
  if (terms.benchmark != nullptr)
    document.tables.back().note += " If the goal tracks the benchmark, this is of the active returns.";
}

void show_gain_limit(Document& document, const Terms& terms, const Portfolio& portfolio) {
  if (const std::optional<LimitUse> limit = gain_limit(terms, portfolio))
    document.tables.push_back(table_of("The limit on gains", "", "Realised", std::span(&*limit, 1), money));
}

void show_sectors(Document& document, const std::vector<Group>& groups, const Portfolio& portfolio) {
  if (groups.empty()) return;
  std::vector<LimitUse> limits;
  for (std::size_t j = 0; j < groups.size(); ++j) limits.push_back(use_of(groups[j], portfolio.groups[j]));
  if (limits.size() > kMostLimits) {
    std::stable_sort(limits.begin(), limits.end(), [](const LimitUse& a, const LimitUse& b) {
      return std::abs(a.use.weight) > std::abs(b.use.weight);
    });
    limits.resize(kMostLimits);
  }
  Table& table = document.tables.emplace_back(table_of("Sector use", "Sector", "Weight", limits, percent));
  if (limits.size() < groups.size())
    table.note = fmt::format("The largest {} of {} sectors; summary.json has all.", limits.size(), groups.size());
  std::vector<Bar> bars;
  bars.reserve(limits.size());
  for (const LimitUse& limit : limits) bars.push_back(bar_of(limit, 100));
  document.figures.push_back(bar_figure("Sector use against limits", "Weight (% of the portfolio)", {"Weight"},
                                        std::move(bars), "Black ticks mark each sector's limits."));
}

// Attributes have units of their own, so each bar is drawn against the largest of its value and its limits.
void show_attributes(Document& document, const std::vector<Exposure>& exposures, const Portfolio& portfolio) {
  if (exposures.empty()) return;
  std::vector<LimitUse> limits;
  std::vector<Bar> bars;
  for (std::size_t j = 0; j < std::min(exposures.size(), kMostLimits); ++j) {
    const LimitUse& limit =
        limits.emplace_back(LimitUse{exposures[j].name, exposures[j].min, exposures[j].max, portfolio.exposures[j]});
    double size = std::abs(limit.use.weight);
    for (const double bound : bar_of(limit, 1).marks) size = std::max(size, std::abs(bound));
    bars.push_back(bar_of(limit, size > 1e-12 ? 100 / size : 0));
  }
  const auto plain = [](double value) { return fmt::format("{:.4g}", std::abs(value) < 1e-12 ? 0 : value); };
  document.tables.push_back(table_of("Attributes", "Attribute", "Exposure", limits, plain));
  document.figures.push_back(bar_figure("Attributes against limits", "Percent of the larger of exposure and limit",
                                        {"Exposure"}, std::move(bars), "Black ticks mark each attribute's limits."));
}

void show_binding_bounds(Document& document, const MarketData& data, Vec weights, Vec prices) {
  const std::int64_t count = count_nonzero(prices);
  if (count == 0) return;
  Table table{"Bounds on single assets that bind", {"Asset", "Weight", "Binds", "Shadow price"}};
  for (const Position& p : largest_positions(data, prices, weights, prices, kMostRows))
    table.rows.push_back({p.asset, percent(p.weight), p.value > 0 ? "max" : "min", price(p.value)});
  table.note = fmt::format("{} in all; `solve` writes each to bounds.csv.", count);
  table.place = Place::details;
  document.tables.push_back(std::move(table));
}

// Most assets may be at 0, so they stand apart from the other bounds, as one limit.
void show_long_only_bound(Document& document, const MarketData& data, const LongOnlyBound& bound) {
  constexpr std::size_t kMostNamed = 3;
  if (bound.assets == 0) return;
  Table table{"The long-only bound", {"Held at 0", "Shadow price"}};
  table.rows.push_back({fmt::format("{} asset(s) in all", bound.assets), price(bound.shadow_price)});
  for (const Position& p : largest_positions(data, bound.prices, bound.prices, bound.prices, kMostNamed))
    table.rows.push_back({p.asset, price(p.value)});
  table.note = "The dearest are named; `solve` writes each to bounds.csv.";
  table.place = Place::details;
  document.tables.push_back(std::move(table));
}

}  // namespace

const char* LimitUse::binds() const {
  const double touching = 1e-8 * std::max(std::abs(use.weight), 1.0);
  const bool at_max = use.weight >= max - touching;
  const bool at_min = use.weight <= min + touching;
  return at_max && !(at_min && use.shadow_price < 0) ? "max" : at_min ? "min" : "";
}

LongOnlyBound::LongOnlyBound(const Portfolio& portfolio) : prices(copy_of(portfolio.bound_prices)) {
  {
    const Reading weights(portfolio.weights);
    const Writing entries(prices);
    for (std::size_t i = 0; i < entries.size(); ++i) entries[i] = weights[i] == 0 ? std::min(entries[i], 0.0) : 0;
  }
  assets = count_nonzero(prices);
  check(VecSum(prices, &shadow_price));
}

LimitUse use_of(const Group& group, const GroupUse& use) {
  return {group.name, group.min != 0 || group.zero_and_one_bind ? group.min : -kNoLimit,
          group.max != 1 || group.zero_and_one_bind ? group.max : kNoLimit, use};
}

std::array<LimitUse, 3> whole_portfolio_limits(const Terms& terms, const Portfolio& portfolio) {
  return {LimitUse{"Net exposure", terms.limits.budget, terms.limits.budget, portfolio.budget},
          LimitUse{"Gross exposure", -kNoLimit, terms.limits.max_gross, portfolio.gross},
          LimitUse{"Turnover", -kNoLimit, terms.trading.max_turnover, {portfolio.traded, portfolio.turnover_price}}};
}

std::optional<LimitUse> gain_limit(const Terms& terms, const Portfolio& portfolio) {
  const std::optional<Taxes>& taxes = terms.trading.taxes;
  if (!taxes || taxes->max_gain == kNoLimit) return std::nullopt;
  const double gain =
      snapped(portfolio.gain.weight * taxes->capital, {taxes->max_gain}, qp::kFeasibilityTolerance * taxes->capital);
  return LimitUse{"Net gain", -kNoLimit, taxes->max_gain, {gain, portfolio.gain.shadow_price / taxes->capital}};
}

void show_limits(Document& document, const MarketData& data, const Terms& terms, const Portfolio& portfolio) {
  show_whole_portfolio(document, terms, portfolio);
  show_cvar_limit(document, terms, portfolio);
  show_gain_limit(document, terms, portfolio);
  show_sectors(document, terms.limits.groups, portfolio);
  show_attributes(document, terms.limits.exposures, portfolio);
  const LongOnlyBound long_only(portfolio);
  show_binding_bounds(document, data, portfolio.weights, difference(portfolio.bound_prices, long_only.prices));
  show_long_only_bound(document, data, long_only);
}

}  // namespace cosaddle
