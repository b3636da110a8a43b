#include "io/input/table/positions.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "io/input/file/text.hpp"
#include "io/input/table/headings.hpp"
#include "io/input/table/position_lines.hpp"
#include "io/input/table/position_units.hpp"

namespace cosaddle::input {
namespace {

// A benchmark's own weights come first, then weights, and then market values.
constexpr std::string_view kHeadings =
    "benchmarkweight indexweight "
    "weight weights currentweight holding holdings allocation weighting portfolioweight marketweight "
    "percentofportfolio "
    "ofportfolio ofnetassets percentofaccount ofaccount ofacct percent pct gewichtung poids peso "
    "marketvalue mktval currentvalue curval closingvalue positionvalue totalvalue value amount marktwert kurswert";
constexpr std::string_view kBenchmarkHeadings = kHeadings.substr(0, kHeadings.find(" marketvalue"));
constexpr std::string_view kWeightHeadings = kBenchmarkHeadings.substr(kHeadings.find(" weight ") + 1);
constexpr std::string_view kValueHeadings = kHeadings.substr(kHeadings.find("marketvalue"));
constexpr std::string_view kCountHeadings = "quantity qty shares sharesheld units position positions nominal stuck";

struct Column {
  int index;
  Meaning meaning;
  std::vector<int> rivals;  // With this one.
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

// The heading names one currency, as a word of its own or after "value". "Valeur" names none.
bool is_converted(const KeyedTable& table, int column) {
  const std::string words = fold(as_word(table.header().heading_of(column)));
  for (std::size_t end = 3; end <= words.size(); ++end) {
    const std::string_view before = std::string_view(words).substr(0, end - 3);
    const bool is_word = (before.empty() || before.ends_with('_') || before.ends_with("value")) &&
                         (end == words.size() || words[end] == '_');
    if (is_word && is_among(words.substr(end - 3, 3), kCurrencies)) return true;
  }
  return heading_has(table, column, {"base", "€", "£"});
}

// The likeliest first. Of "Market Value" and "Market Value (USD)", that in one currency stands alone.
std::vector<int> columns_of_values(const KeyedTable& table) {
  std::vector<int> found;
  for (const int column : table.value_columns()) {
    const bool of_value = heading_has(table, column, {"value", "mktval"}) && !is_of_purchase(table, column) &&
                          !heading_has(table, column, {"change", "face", "par", "begin", "prior", "prev", "start"});
    if (of_value && is_converted(table, column)) return {column};
    if (of_value && heading_has(table, column, {"market", "current", "mkt"})) found.push_back(column);
  }
  const int headed = table.numbers_headed(kValueHeadings);
  return headed != KeyedTable::kNone ? std::vector{headed} : found;
}

// Those of the assets' lines: in a column that is headed so, or else in one with nothing but currencies' codes.
std::vector<std::string> currencies_of(const KeyedTable& table, int headed) {
  for (int column = 0; column < table.width(); ++column) {
    std::set<std::string> codes;
    const auto has_code = [&](const Row& row) {
      if (!table.match(row) || is_gap(row[column])) return true;
      codes.emplace(row[column]);
      return column == headed || is_among(fold(row[column]), kCurrencies);
    };
    const bool may_have = headed != KeyedTable::kNone ? column == headed : column != table.key_column();
    if (may_have && std::ranges::all_of(table.rows(), has_code) && codes.size() > 1)
      return {codes.begin(), codes.end()};
  }
  return {};
}

// Amounts in several currencies give way to a column in one, which shows itself by agreeing with them in some line.
Column in_one_currency(const KeyedTable& table, Column local, Remarks& found) {
  const int headed = table.column_headed("currency ccy currencyprimary localcurrency wahrung devise");
  const std::vector<std::string> currencies = currencies_of(table, headed);
  if (currencies.empty() || is_converted(table, local.index)) return local;
  for (const int column : table.value_columns()) {
    const auto agrees = [&](const Row& row) {
      return is_near(table.number_or_gap(row, column), table.number_or_gap(row, local.index));
    };
    if (is_converted(table, column) && std::ranges::any_of(table.rows(), agrees)) return {column, Meaning::products};
  }
  const std::string doubt = fmt::format(
      "the holdings are in {}; add a column \"Base value\" with all of them in one currency, or one of weights; or if "
      "they are in one already, {}",
      quote_some(currencies), table.header().offer("value", {local.index}));
  if (headed != KeyedTable::kNone || local.meaning == Meaning::products) throw InputError(doubt);
  found.warnings.push_back(doubt);
  return local;
}

// Quantity times price, in any language. What was paid is such a product too, so there must be only one besides that.
int column_of_products(const KeyedTable& table) {
  constexpr std::size_t kMostColumns = 20;  // Every triple of them is tried.
  const std::vector<int> columns = table.value_columns();
  if (columns.size() > kMostColumns) return KeyedTable::kNone;
  const auto is_product = [&](int product, int a, int b) {
    const auto fits = std::count_if(table.rows().begin(), table.rows().end(), [&](const Row& row) {
      return is_near(table.number_or_gap(row, a) * table.number_or_gap(row, b), table.number_or_gap(row, product));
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

int column_of_weights(const KeyedTable& table, bool benchmark) {
  if (const int column = table.numbers_headed(benchmark ? kBenchmarkHeadings : kWeightHeadings);
      column != KeyedTable::kNone)
    return column;
  std::vector<int> columns = table.value_columns();
  std::erase_if(columns, [&](int column) { return !heading_has(table, column, {"weight", "gewicht"}); });
  return columns.size() == 1 ? columns.front() : KeyedTable::kNone;
}

// Each account's add up to one, or to 100. With short sales so may a single one's, so the table must show several.
bool are_of_several_accounts(const KeyedTable& table, int weights, const ShareRules& rules) {
  constexpr double kTwoAccounts = 1.5;
  const double total = total_of(positions_in(table, weights));
  const int account = table.account_column();
  const auto are_apart = [&](const Row& row, const Row& next) {
    return row[account] != next[account] || next.line > row.line + 2;
  };
  return (total > 100 * kTwoAccounts || (total > kTwoAccounts && total < 10)) &&
         (!rules.any_number() || std::ranges::adjacent_find(table.rows(), are_apart) != table.rows().end());
}

// Its index is kNone if that is unclear.
Column choose_column(const KeyedTable& table, const HoldingsRequest& request) {
  const int weights = column_of_weights(table, request.benchmark);
  const std::vector<int> of_values = columns_of_values(table);
  const int values = of_values.empty() ? KeyedTable::kNone : of_values.front();
  if (const int stated = table.stated_column(); stated != KeyedTable::kNone) {
    const bool is_money = heading_has(table, stated, {"value", "mktval"}) || stated == values;
    return {stated, stated == weights ? Meaning::weights : is_money ? Meaning::market_values : Meaning::unknown};
  }
  const StatedUnits units = table.format().units;
  // As in "<0.01%".
  const auto is_vague = [&](const Row& row) {
    return table.match(row) && std::isnan(table.number_or_gap(row, weights));
  };
  const bool prefers_values =
      values != KeyedTable::kNone &&
      (weights == KeyedTable::kNone || units == StatedUnits::money || request.takes_capital ||
       (units == StatedUnits::unstated &&
        (are_of_several_accounts(table, weights, request.rules) || std::ranges::any_of(table.rows(), is_vague))));
  if (prefers_values) return {values, Meaning::market_values, of_values};
  if (weights != KeyedTable::kNone) return {weights, Meaning::weights};
  if (const int products = column_of_products(table); products != KeyedTable::kNone)
    return {products, Meaning::products};
  const std::vector<int> columns = table.value_columns();
  const bool is_clear = columns.size() == 1 && columns.front() != table.column_headed(kCountHeadings);
  return {is_clear ? columns.front() : KeyedTable::kNone, Meaning::unknown};
}

Amounts amounts_of(const KeyedTable& table, const Column& column, std::span<const Position> positions) {
  Amounts amounts{.total = total_of(positions),
                  .meaning = column.meaning,
                  .has_percent_sign = table.is_in_percent(column.index),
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
  const auto shows_amounts = [](const KeyedTable& table) {
    return choose_column(table, {}).index != KeyedTable::kNone;
  };
  return {.keys = assets, .value_headings = kHeadings, .shows_amounts = shows_amounts};
}

Positions read_positions(KeyedTable& table, const HoldingsRequest& request, Remarks& found) {
  if (table.rows().empty()) return {};
  if (!table.keyed()) refuse("no column names the assets; start each line with an asset's name");
  Column column = choose_column(table, request);
  if (column.index == KeyedTable::kNone) {
    const std::vector<int> columns = table.value_columns();
    if (columns.empty()) refuse("no column holds numbers; write each line as asset,weight");
    refuse(
        "it is unclear how much is held; head or add a column of fractions or percentages \"weight\", or one of money "
        "\"value\"; or if one is that, {}",
        table.header().offer("value", columns));
  }
  const bool is_money = column.meaning == Meaning::market_values || column.meaning == Meaning::products;
  if (is_money && table.format().value.empty()) column = in_one_currency(table, column, found);
  Positions positions{positions_in(table, column.index)};
  if (column.rivals.size() > 1)
    found.warnings.push_back("the first of several market values is read; " +
                             table.header().offer("value", column.rivals));
  review_lines(table, column.index, positions.all, found);
  const Unit unit = unit_of(amounts_of(table, column, positions.all), request, table.header(), column.index, found);
  for (Position& position : positions.all) position.weight /= unit.capital;
  positions.from_values = unit.is_money;
  positions.capital = unit.is_money ? unit.capital : 0;
  if (unit.is_money && !is_money && table.format().value.empty()) in_one_currency(table, column, found);
  return positions;
}

}  // namespace cosaddle::input
