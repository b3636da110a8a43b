#include "io/input/table/positions.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include "io/input/file/text.hpp"
#include "io/input/table/headings.hpp"
#include "io/input/table/position_units.hpp"

namespace cosaddle::input {
namespace {

// A benchmark's own weights come first, then weights, and then market values.
constexpr std::string_view kHeadings =
    "benchmarkweight indexweight "
    "weight weights currentweight holding holdings allocation weighting portfolioweight marketweight "
    "percentofportfolio "
    "ofportfolio ofnetassets percentofaccount ofaccount ofacct percent pct gewichtung poids peso "
    "marketvalue mktval currentvalue curval closingvalue positionvalue value amount marktwert kurswert";
constexpr std::string_view kBenchmarkHeadings = kHeadings.substr(0, kHeadings.find(" marketvalue"));
constexpr std::string_view kWeightHeadings = kBenchmarkHeadings.substr(kHeadings.find(" weight ") + 1);
constexpr std::string_view kValueHeadings = kHeadings.substr(kHeadings.find("marketvalue"));
constexpr std::string_view kCountHeadings = "quantity qty shares sharesheld units position positions nominal stuck";
constexpr double kRounding = 0.005;  // Of a total or a product, as it is printed.

struct Column {
  int index;
  Meaning meaning;
};

bool heading_has(const KeyedTable& table, int column, std::initializer_list<std::string_view> parts) {
  const std::string key = heading_key(table.headings_of({column}).front());
  return std::any_of(parts.begin(), parts.end(),
                     [&](std::string_view part) { return key.find(part) != std::string::npos; });
}

bool is_of_purchase(const KeyedTable& table, int column) {
  return heading_has(table, column,
                     {"cost", "buy", "purchase", "paid", "invest", "average", "avg", "kauf", "einstand"});
}

bool is_converted(const KeyedTable& table, int column) {
  return heading_has(table, column, {"base", "usd", "eur", "gbp", "chf", "jpy", "cad", "aud"});
}

// Of two, as in "Market Value" and "Market Value (USD)", that in one currency is taken.
int column_of_values(const KeyedTable& table) {
  int found = table.column_headed(kValueHeadings);
  for (const int column : table.value_columns()) {
    const bool of_value = heading_has(table, column, {"value", "mktval"}) && !is_of_purchase(table, column) &&
                          !heading_has(table, column, {"change", "face", "par"});
    if (of_value && is_converted(table, column)) return column;
    if (found == KeyedTable::kNone && of_value && heading_has(table, column, {"market", "current", "mkt"}))
      found = column;
  }
  return found;
}

void require_one_currency(const KeyedTable& table, int column) {
  const int currency = table.column_headed("currency ccy currencyprimary localcurrency wahrung devise");
  std::set<std::string> currencies;
  for (const Row& row : table.rows()) {
    if (table.match(row) && !is_gap(row[currency])) currencies.emplace(row[currency]);
  }
  if (currencies.size() < 2 || is_converted(table, column)) return;
  refuse("the holdings are in {}; add a column \"Base value\" with all of them in one currency, or one of weights",
         quote_some(std::vector(currencies.begin(), currencies.end())));
}

// Quantity times price, in any language. What was paid is such a product too, so there must be only one besides that.
int column_of_products(const KeyedTable& table) {
  constexpr std::size_t kMostColumns = 20;  // Every triple of them is tried.
  const std::vector<int> columns = table.value_columns();
  if (columns.size() > kMostColumns) return KeyedTable::kNone;
  const auto is_product = [&](int product, int a, int b) {
    const auto fits = std::count_if(table.rows().begin(), table.rows().end(), [&](const Row& row) {
      const double value = table.number_or_gap(row, product);
      return std::abs(table.number_or_gap(row, a) * table.number_or_gap(row, b) - value) < kRounding * std::abs(value);
    });
    const bool paid = is_of_purchase(table, product) || is_of_purchase(table, a) || is_of_purchase(table, b);
    return !paid && product != a && product != b && fits > 1 && 2 * fits > std::ssize(table.rows());
  };
  std::vector<int> products;
  for (const int product : columns) {
    bool found = false;
    for (const int a : columns)
      found = found ||
              std::any_of(columns.begin(), columns.end(), [&](int b) { return a < b && is_product(product, a, b); });
    if (found) products.push_back(product);
  }
  return products.size() == 1 ? products.front() : KeyedTable::kNone;
}

double column_total(const KeyedTable& table, int column) {
  double total = 0;
  for (const Row& row : table.rows())
    total += table.match(row) && std::isfinite(table.number_or_gap(row, column)) ? table.number_or_gap(row, column) : 0;
  return total;
}

int column_of_weights(const KeyedTable& table, bool benchmark) {
  if (const int column = table.column_headed(benchmark ? kBenchmarkHeadings : kWeightHeadings);
      column != KeyedTable::kNone)
    return column;
  std::vector<int> columns = table.value_columns();
  std::erase_if(columns, [&](int column) { return !heading_has(table, column, {"weight", "gewicht"}); });
  return columns.size() == 1 ? columns.front() : KeyedTable::kNone;
}

Column choose_column(const KeyedTable& table, const HoldingsRequest& request) {
  constexpr double kTwoAccounts = 1.5;  // The weights of each add up to one, or to 100.
  const int weights = column_of_weights(table, request.benchmark);
  const int values = column_of_values(table);
  if (request.units == StatedUnits::money && values != KeyedTable::kNone) return {values, Meaning::market_values};
  if (weights != KeyedTable::kNone) {
    const double total = column_total(table, weights);
    const bool several =
        !request.rules.any_number() && (total > 100 * kTwoAccounts || (total > kTwoAccounts && total < 10));
    if (!several || values == KeyedTable::kNone) return {weights, Meaning::weights};
  }
  if (values != KeyedTable::kNone) return {values, Meaning::market_values};
  if (const int products = column_of_products(table); products != KeyedTable::kNone)
    return {products, Meaning::products};
  const std::vector<int> columns = table.value_columns();
  if (columns.empty()) refuse("no column holds numbers; write each line as asset,weight");
  if (columns.size() > 1 || columns.front() == table.column_headed(kCountHeadings)) {
    refuse(
        "it is unclear how much is held from {}; head or add a column of fractions or percentages \"weight\", or one "
        "of money \"value\"",
        quote_some(table.headings_of(columns)));
  }
  return {columns.front(), Meaning::unknown};
}

double total_of(std::span<const Position> positions) {
  return std::accumulate(positions.begin(), positions.end(), 0.0, [](double sum, const Position& position) {
    return sum + (std::isnan(position.weight) ? 0 : position.weight);
  });
}

// A last line for all the others, with no name or one such as "Account Total".
void drop_total(const KeyedTable& table, std::vector<Position>& positions) {
  if (positions.size() < 2 || table.match(*positions.back().row)) return;
  const std::string name = heading_key(table.key(*positions.back().row));
  const double others = total_of(std::span(positions).first(positions.size() - 1));
  const bool adds_up = std::abs(positions.back().weight - others) <= kRounding * std::abs(others);
  if (adds_up && (name.empty() || name.find("total") != std::string::npos)) positions.pop_back();
}

bool names_cash(std::string_view name) {
  const std::string key = heading_key(name);
  const auto has = [&](std::string_view part) { return key.find(part) != std::string::npos; };
  return has("cash") || has("moneymarket") ||
         is_among(key,
                  "usd eur gbp chf jpy cad aud cny hkd inr sek nok dkk liquidity liquiditat liquidites bargeld kasse "
                  "efectivo");
}

Amounts amounts_of(const KeyedTable& table, const Column& column, std::span<const Position> positions) {
  const std::string heading = table.headings_of({column.index}).front();
  Amounts amounts{.total = total_of(positions),
                  .meaning = column.meaning,
                  .has_percent_sign = heading.find('%') != std::string::npos,
                  .headed_percent = heading_has(table, column.index, {"percent", "pct"})};
  for (const Position& position : positions) {
    if (std::isnan(position.weight)) continue;
    amounts.has_cash = amounts.has_cash || position.is_cash;
    amounts.has_percent_sign =
        amounts.has_percent_sign || (*position.row)[column.index].find('%') != std::string_view::npos;
    if (position.is_cash) continue;
    amounts.net += position.weight;
    amounts.lowest = std::min(amounts.lowest, position.weight);
    amounts.highest = std::max(amounts.highest, position.weight);
    amounts.gross += std::abs(position.weight);
    amounts.largest = std::max(amounts.largest, std::abs(position.weight));
  }
  return amounts;
}

}  // namespace

KeyedRequest positions_request(const NameIndex& assets) {
  return {.keys = assets, .value_headings = kHeadings, .nameless_rows = true};
}

Positions read_positions(KeyedTable& table, const HoldingsRequest& request, Remarks& found) {
  if (table.rows().empty()) return {};
  if (!table.keyed()) refuse("no column names the assets; start each line with an asset's name");
  const Column column = choose_column(table, request);
  Positions positions;
  for (const Row& row : table.rows()) {
    // Brokers write words in the lines that are not securities.
    positions.all.push_back(table.match(row)
                                ? Position{&row, table.number(row, column.index)}
                                : Position{&row, table.number_or_gap(row, column.index), names_cash(table.key(row))});
  }
  drop_total(table, positions.all);
  const Amounts amounts = amounts_of(table, column, positions.all);
  const Unit unit = unit_of(amounts, request, quote(table.headings_of({column.index}).front()), found);
  for (Position& position : positions.all) position.weight /= unit.capital;
  positions.from_values = unit.is_money;
  positions.capital = unit.is_money ? unit.capital : 0;
  if (unit.is_money) require_one_currency(table, column.index);
  return positions;
}

}  // namespace cosaddle::input
