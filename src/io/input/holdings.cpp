// Holdings and benchmarks.
#include "io/input/holdings.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "io/input/file/text.hpp"
#include "io/input/table/headings.hpp"
#include "io/input/table/positions.hpp"
#include "io/input/table_parts.hpp"
#include "parallel/collective.hpp"

namespace cosaddle::input {
namespace {

void refuse_short_sales(const KeyedTable& table, const Positions& positions) {
  constexpr double kRoundOff = 1e-9;  // Of a zero that another program has written.
  std::vector<std::string> places;
  for (const auto& [row, weight, is_cash] : positions.all) {
    if (weight < -kRoundOff && table.match(*row))
      places.push_back(fmt::format("line {}, {}", row->line, quote(table.key(*row))));
  }
  if (!places.empty())
    refuse("{}: the weight is negative, but the portfolio is long-only unless --min-weight is negative",
           list_all(places, "; "));
}

// The budget leaves 1 − budget in cash, or borrows that much. Takes as much of it as there is out of the lines for
// cash.
double set_kept_cash_aside(Positions& positions, const HoldingsRequest& request) {
  const double budget = request.rules.budget;
  constexpr double kRoundOff = 1e-12;  // Of a share, such as 1 − 0.95.
  double cash = 0;
  for (const Position& position : positions.all)
    cash += position.is_cash && !std::isnan(position.weight) ? position.weight : 0;
  const double kept =
      request.is_only_measured ? cash : std::clamp(cash, std::min(1 - budget, 0.0), std::max(1 - budget, 0.0));
  if (kept == 0) return 0;
  const double spent_share = std::abs(cash - kept) > kRoundOff ? 1 - kept / cash : 0;
  for (Position& position : positions.all) position.weight *= position.is_cash ? spent_share : 1;
  return kept;
}

Matched match_positions(const KeyedTable& table, Positions positions, std::size_t assets,
                        const HoldingsRequest& request) {
  const ShareRules& rules = request.rules;
  Matched matched{.weights = std::vector<double>(assets), .capital = positions.capital};
  for (const auto& [row, weight, is_cash] : positions.all) {
    if (std::isnan(weight) || table.match(*row)) continue;
    if (is_cash) matched.others.cash = matched.others.cash.value_or(0) + weight;
    if (!is_cash) matched.others.unmatched.emplace_back(table.key(*row), weight);
  }
  if (!request.benchmark) matched.kept_cash = set_kept_cash_aside(positions, request);
  if (!positions.from_values)
    refuse_repeated_assets(table, "make one line of an asset's lots, and give another firm another name");
  if (!rules.any_number()) refuse_short_sales(table, positions);
  std::vector<std::string> lacking;
  double largest = 0;
  for (const Position& position : positions.all) {
    const Row& row = *position.row;
    if (const auto asset = table.match(row)) {
      if (std::isnan(position.weight)) lacking.push_back(fmt::format("line {}: {}", row.line, quote(table.key(row))));
      matched.weights[*asset] += rules.any_number() ? position.weight : std::clamp(position.weight, 0.0, 1.0);
    } else if (position.is_cash && request.expects_cash && !std::isnan(position.weight)) {
      matched.spent_cash += position.weight;
      matched.unmatched_total += position.weight;
    } else if (std::abs(position.weight) > 0) {
      const bool nameless = is_gap(table.key(row));
      matched.unmatched.push_back(nameless ? fmt::format("line {}", row.line) : quote(table.key(row)));
      matched.unmatched_total += position.weight;
      matched.unmatched_size += std::abs(position.weight);
      if (nameless || position.is_cash || std::abs(position.weight) <= largest) continue;
      largest = std::abs(position.weight);
      matched.largest_unmatched = table.key(row);
    }
  }
  if (!lacking.empty()) refuse("{} has no weight; write 0 if it is not held", list_all(lacking));
  return matched;
}

bool is_sold(const HoldingsRequest& request) { return !request.benchmark && !request.is_only_measured; }

void report_unmatched(const Matched& matched, const AllAssets& assets, const HoldingsRequest& request, Remarks& found) {
  // Cash and delistings stay below it. More suggests the wrong names or file.
  constexpr double kMostUnmatched = 0.1 + 1e-9;
  if (matched.unmatched.empty()) return;
  const std::string share = fmt::format("{:.4g}%", 100 * matched.unmatched_size);
  if (matched.unmatched_size > kMostUnmatched && !request.allow_unmatched) {
    if (is_sold(request) && matched.others.unmatched.empty()) {
      refuse(
          "{} is in cash beyond what the budget keeps; give --allow-unmatched to invest it, or a smaller --budget to "
          "keep it",
          share);
    }
    const bool some_match =
        std::any_of(matched.weights.begin(), matched.weights.end(), [](double weight) { return weight != 0; });
    refuse("{} is held but is not in the data, or was dropped from it: {}{}; correct the names{}", share,
           list_all(matched.unmatched),
           matched.largest_unmatched.empty() ? "" : nearest_among(matched.largest_unmatched, assets.names),
           is_sold(request) ? ", or give --allow-unmatched to count them as sold"
           : some_match     ? ", or give --allow-unmatched to leave them out"
                            : "");
  }
  found.warnings.push_back(fmt::format("{} in all is not in the data, and {}: {}", share,
                                       is_sold(request) ? "counts as sold"
                                       : request.benchmark && request.rules.budget != 0
                                           ? "is left out, with the rest scaled up"
                                           : "is left out",
                                       join(matched.unmatched, ", ")));
}

void check_and_scale_total(Matched& matched, const HoldingsRequest& request, Remarks& found) {
  constexpr double kRounding = 1e-3;
  const double budget = request.rules.budget;
  const double kept = std::accumulate(matched.weights.begin(), matched.weights.end(), 0.0);
  if (matched.kept_cash != 0)
    found.notes.push_back(fmt::format("{:.4g}% stays in cash, outside the budget", 100 * matched.kept_cash));
  const bool is_whole_capital =
      matched.kept_cash != 0 && std::abs(kept + matched.unmatched_total + matched.kept_cash - 1) <= kRounding;
  if (!is_whole_capital && std::abs(kept + matched.unmatched_total - budget) > kRounding)
    found.warnings.push_back(
        fmt::format("the weights add up to {:.6g}, not {:g}", kept + matched.unmatched_total, budget));
  if (!request.benchmark || budget == 0) return;
  const auto add_size = [](double sum, double weight) { return sum + std::abs(weight); };
  if (std::abs(kept) < kRounding * std::accumulate(matched.weights.begin(), matched.weights.end(), 0.0, add_size))
    refuse("its long and short weights cancel, so they cannot be scaled to one; give --budget 0");
  if (!(kept > 0))
    refuse("none of the benchmark is in the data; write each line as asset,weight, with the data's names");
  if (std::abs(kept - budget) > kRounding)
    found.notes.push_back(fmt::format("scaled from {:.6g} to add up to {:g}", kept, budget));
  for (double& weight : matched.weights) weight *= budget / kept;
}

// Amounts of money are added up by asset, which is right for lots, but not for snapshots, several accounts or two
// firms.
void warn_of_sums(const KeyedTable& table, const MarketData& data, Remarks& found) {
  std::vector<int> columns = date_columns(table, data);
  std::erase_if(columns, [&](int column) { return !is_period_heading(table.headings_of({column}).front()); });
  columns.push_back(table.account_column());
  columns.push_back(table.column_headed("isin name description securityname company"));
  for (const int column : columns) {
    if (column == KeyedTable::kNone || table.is_split_by(column) || !has_an_asset_under_two(table, column)) continue;
    found.warnings.push_back(fmt::format(
        "an asset's lines are added up though their {} differs; unless they make one portfolio, pick lines, as with {}",
        quote(table.headings_of({column}).front()),
        table.format().words("where",
                             fmt::format("{}={}", table.header().name_of(column), table.rows().front()[column]))));
  }
}

void warn_of_capital(const Positions& positions, const HoldingsRequest& request, Remarks& found) {
  constexpr double kNoticeable = 1e-3;  // Prices move that much within minutes.
  if (!(positions.capital > 0)) return;
  if (request.capital > 0 && std::abs(request.capital / positions.capital - 1) > kNoticeable) {
    found.warnings.push_back(
        fmt::format("the holdings are worth {:.2f}, but the trades in shares take them as weights of --capital; give "
                    "--capital auto, and put new money in a line for cash",
                    positions.capital));
  }
  if (request.takes_capital && request.rules.budget != 1 && std::ranges::none_of(positions.all, &Position::is_cash)) {
    found.warnings.push_back(
        fmt::format("with no line for cash, the holdings are taken to fill --budget, so the capital is {:.2f}; if they "
                    "are all of it, add a line \"Cash balance\" with a value of 0",
                    positions.capital));
  }
}

}  // namespace

Matched read_portfolio(KeyedTable& table, const AllAssets& assets, const HoldingsRequest& request, Remarks& found) {
  Positions positions = read_positions(table, request, found);
  warn_of_capital(positions, request, found);
  Matched matched = match_positions(table, std::move(positions), assets.names.size(), request);
  if (request.takes_capital && !(matched.capital > 0))
    refuse("--capital auto needs amounts of money; head their column \"value\", or give --capital a number");
  warn_of_sums(table, assets.data, found);
  report_unmatched(matched, assets, request, found);
  check_and_scale_total(matched, request, found);
  return matched;
}

}  // namespace cosaddle::input

namespace cosaddle {

Holdings read_holdings(const MarketData& data, const HoldingsRequest& request, Remarks& remarks) {
  using namespace input;
  const AllAssets assets(data);
  InputFile file(assets.rows.comm(), request.path, request.format.of(request.benchmark ? "benchmark" : "holdings"));
  Matched matched;
  std::vector<std::vector<double>> by_date;
  KeyedRequest wanted = positions_request(assets.index);
  wanted.fewest_dates = request.benchmark ? 2 : 0;
  assets.read(file, wanted, [&](KeyedTable& table) {
    auto dated = request.benchmark ? DatedTable::of(table, data, file.format(), false, file.found()) : std::nullopt;
    if (!dated) {
      matched = read_portfolio(table, assets, request, file.found());
      return;
    }
    const auto read = [&](KeyedTable& part, Remarks& its) {
      return read_portfolio(part, assets, request, its).weights;
    };
    by_date = dated->snapshots(read, "weight", file.found());
    matched.weights = by_date.back();
    if (data.starts.empty()) by_date.clear();
  });
  const std::vector<double>& weights = matched.weights;
  const auto held = std::count_if(weights.begin(), weights.end(), [](double weight) { return weight != 0; });
  file.report(fmt::format("{} held, with a total weight of {:.6g}", count_of(held, "asset"),
                          std::accumulate(weights.begin(), weights.end(), 0.0)),
              remarks);
  broadcast_value(file.comm(), matched.unmatched_size);
  broadcast_value(file.comm(), matched.capital);
  return {assets.distribute(weights), matched.unmatched_size, distribute_columns(assets.rows, by_date), matched.capital,
          matched.others};
}

}  // namespace cosaddle
