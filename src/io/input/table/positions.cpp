#include "io/input/table/positions.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "io/input/file/text.hpp"
#include "io/input/table/headings.hpp"

namespace cosaddle::input {
namespace {

// Weights come first, and market values from "marketvalue" on.
constexpr std::string_view kHeadings =
    "weight weights currentweight holding holdings allocation weighting portfolioweight indexweight marketweight "
    "percentofportfolio ofportfolio ofnetassets percentofaccount ofaccount ofacct percent pct gewichtung poids peso "
    "marketvalue mktval mktvalmarketvalue currentvalue curval positionvalue value amount marktwert kurswert";
constexpr std::string_view kWeightHeadings = kHeadings.substr(0, kHeadings.find(" marketvalue"));
constexpr std::string_view kValueHeadings = kHeadings.substr(kHeadings.find("marketvalue"));
constexpr std::string_view kCountHeadings = "quantity qty shares sharesheld units position positions nominal stuck";
constexpr double kRounding = 0.005;  // Of a total or a product, as it is printed.

enum class Meaning { weights, market_values, unknown };

struct Column {
  int index;
  Meaning meaning;
};

// A currency or a note may follow, as in "Market Value (USD)".
int column_starting(const KeyedTable& table, std::initializer_list<std::string_view> starts) {
  for (const int column : table.value_columns()) {
    const std::string key = heading_key(table.headings_of({column}).front());
    if (std::any_of(starts.begin(), starts.end(), [&](std::string_view start) { return key.starts_with(start); }))
      return column;
  }
  return KeyedTable::kNone;
}

// Quantity times price, in any language. What was paid is such a product too, so there must be only one.
int column_of_products(const KeyedTable& table) {
  constexpr std::size_t kMostColumns = 20;
  const std::vector<int> columns = table.value_columns();
  const auto is_product = [&](int product, int a, int b) {
    const auto fits = std::count_if(table.rows().begin(), table.rows().end(), [&](const Row& row) {
      const double value = table.number_or_gap(row, product);
      return std::abs(table.number_or_gap(row, a) * table.number_or_gap(row, b) - value) < kRounding * std::abs(value);
    });
    return product != a && product != b && fits > 1 && 2 * fits > std::ssize(table.rows());
  };
  std::vector<int> products;
  for (const int product : columns.size() <= kMostColumns ? columns : std::vector<int>()) {
    bool found = false;
    for (const int a : columns)
      found = found ||
              std::any_of(columns.begin(), columns.end(), [&](int b) { return a < b && is_product(product, a, b); });
    if (found) products.push_back(product);
  }
  return products.size() == 1 ? products.front() : KeyedTable::kNone;
}

Column choose_column(const KeyedTable& table) {
  for (const int column : {table.column_headed(kWeightHeadings), column_starting(table, {"weight", "gewicht"})}) {
    if (column != KeyedTable::kNone) return {column, Meaning::weights};
  }
  for (const int column :
       {table.column_headed(kValueHeadings), column_starting(table, {"marketvalue", "currentvalue", "mktval"}),
        column_of_products(table)}) {
    if (column != KeyedTable::kNone) return {column, Meaning::market_values};
  }
  const std::vector<int> columns = table.value_columns();
  if (columns.empty()) refuse("no column holds numbers; write each line as asset,weight");
  if (columns.size() > 1 || columns.front() == table.column_headed(kCountHeadings)) {
    refuse(
        "it is unclear how much is held from {}; head a column of fractions or percentages \"weight\", or one of money "
        "\"value\"",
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

// What divides the numbers into fractions.
double unit_of(const Positions& positions, Meaning meaning, const ShareRules& rules) {
  constexpr double kDrift = 1.02;      // Rounded or drifted weights add up to this at most,
  constexpr double kMostLevered = 10;  // and with short sales to this.
  constexpr double kNearly = 0.1;      // Of 100%, for cash and futures that a list leaves out.
  constexpr double kLeastPart = 20;    // Percent. The largest holdings alone are often listed.
  const double total = total_of(positions.all);
  double largest = 0;
  for (const Position& position : positions.all) largest = std::max(largest, std::abs(position.weight));
  const double budget = std::max(std::abs(rules.budget), 1.0);
  if (total <= (rules.any_number() ? kMostLevered : kDrift) * budget) return 1;

  const bool whole = std::abs(total / 100 - std::abs(rules.budget)) <= kNearly * budget;
  const bool part = meaning == Meaning::weights && largest > 1 && total >= kLeastPart && total <= 100 * budget;
  if (meaning != Meaning::market_values && (whole || part)) return 100;
  const bool money = meaning == Meaning::market_values || (meaning == Meaning::unknown && total > 100 * budget);
  if (money && rules.budget > 0) return total / rules.budget;
  refuse("the weights add up to {:.6g}; give each as a fraction or a percentage of the portfolio{}", total,
         rules.budget > 0 ? ", or head amounts of money \"value\"" : "");
}

}  // namespace

KeyedRequest positions_request(const NameIndex& assets) {
  return {.keys = assets, .value_headings = kHeadings, .nameless_rows = true};
}

Positions read_positions(KeyedTable& table, const ShareRules& rules, Remarks& found) {
  if (table.rows().empty()) return {};
  if (!table.keyed()) refuse("no column names the assets; start each line with an asset's name");
  const auto [column, meaning] = choose_column(table);
  Positions positions;
  for (const Row& row : table.rows()) {
    // Brokers write words in the lines that are not securities.
    positions.all.push_back({&row, table.match(row) ? table.number(row, column) : table.number_or_gap(row, column)});
  }
  drop_total(table, positions.all);
  const double unit = unit_of(positions, meaning, rules);
  for (Position& position : positions.all) position.weight /= unit;
  positions.from_values = unit != 1 && (unit != 100 || meaning == Meaning::market_values);
  const std::string heading = quote(table.headings_of({column}).front());
  if (positions.from_values) {
    // Unheaded, they could be counts of shares.
    (meaning == Meaning::unknown ? found.warnings : found.notes)
        .push_back(fmt::format("column {} is taken as market values, out of {:.10g}", heading, unit));
  } else if (unit != 1) {
    found.notes.push_back(fmt::format("column {} is taken as percentages", heading));
  }
  return positions;
}

}  // namespace cosaddle::input
