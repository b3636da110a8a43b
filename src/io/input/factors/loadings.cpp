#include "io/input/factors/loadings.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include "io/input/file/headings.hpp"
#include "io/input/file/text.hpp"
#include "io/input/matrix_in_memory.hpp"
#include "io/input/plain_table.hpp"
#include "io/input/scatter.hpp"
#include "parallel/exchange.hpp"

namespace cosaddle::input {
namespace {

constexpr std::string_view kFactorHeadings = "factor factors factorname factorid";
constexpr std::string_view kValueHeadings = "exposure exposures loading loadings value beta";

class LoadingsReader {
 public:
  LoadingsReader(PlainTable& table, const std::vector<std::string>& known, const std::string& specific_heading,
                 const CellSink& sink, Remarks& found)
      : table_(table),
        known_(known),
        specific_heading_(specific_heading),
        index_(known),
        sink_(sink),
        found_(found),
        first_(table.opening().front()) {}

  void read() {
    int key = 0;
    for (int column = 1; column < first_.size(); ++column) key = matches_in(column) > matches_in(key) ? column : key;
    const auto stated = table_.stated("asset", table_.format().asset);
    key = stated.value_or(key);
    int across = 0;
    for (int column = 0; column < first_.size(); ++column) across += is_known(first_[column]) ? 1 : 0;
    if (matches_in(key) == 0 && across == 0) {
      refuse("none of its first names is an asset of the specific risk, such as {}; spell them the same way in both",
             quote(known_.front()));
    }
    // The two counts are of different lengths, so their shares are compared.
    if (!stated && across * std::ssize(table_.opening()) > std::int64_t{matches_in(key)} * first_.size())
      return read_factors_by_assets();
    table_.require_one_date(key);
    if (const auto columns = long_columns(key)) return read_long(key, columns->first, columns->second);
    read_assets_by_factors(key);
  }

  NameRegister assets;
  NameRegister factors;

 private:
  bool is_known(std::string_view name) const { return index_.find(name) || index_.find_ticker(name); }

  // Row numbers can match numbered assets by chance, so a heading that says so counts for one more.
  int matches_in(int column) const {
    const auto& rows = table_.opening();
    const auto count = std::count_if(rows.begin(), rows.end(), [&](const Row& row) { return is_known(row[column]); });
    return static_cast<int>(count) + (count > 0 && is_asset_heading(first_[column]) ? 1 : 0);
  }

  std::optional<int> column_headed(std::string_view headings) const {
    for (int column = 0; column < first_.size(); ++column) {
      if (is_among(heading_key(first_[column]), headings)) return column;
    }
    return std::nullopt;
  }

  // Those of the factor and of the value. Three columns with no such headings are long if an asset comes twice.
  std::optional<std::pair<int, int>> long_columns(int key) const {
    const auto factor = column_headed(kFactorHeadings);
    const auto stated = table_.stated("value", table_.format().value);
    const auto value = stated ? stated : column_headed(kValueHeadings);
    if (factor && value) return std::pair(*factor, *value);
    if (stated && first_.size() != 3)
      refuse(
          "a value's column is for a table with a row for each asset and factor; head that of the factors \"factor\"");
    const int other = 1 - key;
    if (first_.size() != 3 || key == 2 || table_.is_scope(other)) return std::nullopt;
    std::vector<std::string> names;
    std::vector<std::string> others;
    for (const Row& row : table_.opening()) {
      names.emplace_back(row[key]);
      others.emplace_back(row[other]);
    }
    const bool repeats = table_.is_text(other) && !(repeats_in(names).empty() && repeats_in(others).empty());
    return factor == other || repeats ? std::optional(std::pair(other, 2)) : std::nullopt;
  }

  static std::int64_t enter_once(NameRegister& names, std::string_view name, const char* noun, std::int64_t line) {
    if (name.empty()) refuse("line {}: {} has no name; add it", line, noun);
    const auto before = std::ssize(names.names());
    if (names.number_of(name) < before) refuse("line {}: {} appears twice; remove one", line, quote(name));
    return before;
  }

  void take(const Row& row, int column, std::int64_t asset, std::int64_t factor) {
    const double value = table_.number(row, column);
    if (std::isnan(value)) gappy_.insert(asset);
    sink_(asset, factor, std::isnan(value) ? 0 : value);
  }

  void require_width(const Row& row, int width) const {
    if (row.size() < width || row.filled() > width)
      refuse("line {} has {} cells, but the header has {}; correct it", row.line, row.size(), width);
  }

  void report_gaps() const {
    std::vector<std::string> names;
    for (const std::int64_t asset : gappy_) names.push_back(assets.names()[asset]);
    if (!names.empty())
      found_.warnings.push_back("empty loadings are taken as 0, which lowers the risk of " + quote_some(names));
  }

  void read_assets_by_factors(int key) {
    if (is_known(first_[key]) && !is_asset_heading(first_[key]))
      refuse("no header names the factors; begin with a line such as asset,Market,Size");
    std::vector<int> columns;
    std::vector<std::string> skipped;
    std::vector<int> named{key};
    for (int column = 0; column < first_.size(); ++column) {
      if (column == key || first_[column].empty() || table_.is_scope(column)) continue;
      named.push_back(column);
      if (first_[column] == specific_heading_) continue;
      if (table_.is_text(column) || is_asset_heading(first_[column]) || heading_key(first_[column]).ends_with("date")) {
        skipped.emplace_back(first_[column]);
        continue;
      }
      enter_once(factors, first_[column], "a factor", first_.line);
      columns.push_back(column);
    }
    if (!skipped.empty())
      found_.warnings.push_back("these columns are taken as labels, not factors: " + quote_some(skipped));
    table_.name_all_but(named, found_);
    Row row;
    table_.next(row);
    while (table_.next(row)) {
      require_width(row, first_.size());
      const std::int64_t asset = enter_once(assets, row[key], "an asset", row.line);
      for (std::int64_t k = 0; k < std::ssize(columns); ++k) take(row, columns[k], asset, k);
    }
    report_gaps();
  }

  void read_factors_by_assets() {
    for (int column = 1; column < first_.size(); ++column) enter_once(assets, first_[column], "an asset", first_.line);
    Row row;
    table_.next(row);
    while (table_.next(row)) {
      require_width(row, first_.size());
      const std::int64_t factor = enter_once(factors, row[0], "a factor", row.line);
      for (int column = 1; column < first_.size(); ++column) take(row, column, column - 1, factor);
    }
    report_gaps();
  }

  void read_long(int key, int factor, int value) {
    Row row;
    if (!is_number(first_[value])) {
      table_.next(row);
      table_.name_all_but({key, factor, value}, found_);
    }
    while (table_.next(row)) {
      if (row[key].empty() || row[factor].empty()) refuse("line {} lacks its asset or its factor; add it", row.line);
      const std::int64_t asset = assets.number_of(row[key]);
      take(row, value, asset, factors.number_of(row[factor]));
    }
    report_gaps();
    add_unlisted_assets();
  }

  void add_unlisted_assets() {
    std::vector<bool> listed(known_.size());
    for (const std::string& name : assets.names()) {
      const auto exact = index_.find(name);
      if (const auto found = exact ? exact : index_.find_ticker(name)) listed[*found] = true;
    }
    std::vector<std::string> others;
    for (std::size_t i = 0; i < known_.size(); ++i) {
      if (listed[i]) continue;
      others.push_back(known_[i]);
      sink_(assets.number_of(known_[i]), 0, 0);
    }
    if (others.empty()) return;
    found_.warnings.push_back(fmt::format(
        "there is no row for {}, so all their loadings are 0; if they are not wanted, remove their specific risk",
        quote_some(others)));
  }

  PlainTable& table_;
  const std::vector<std::string>& known_;
  const std::string& specific_heading_;
  NameIndex index_;
  const CellSink& sink_;
  Remarks& found_;
  Row first_;
  std::set<std::int64_t> gappy_;
};

// The caller has laid it out like returns, with a factor for each period.
Loadings copy_from_memory(InputFile& file) {
  InMemory unlabelled{.matrix = file.format().in_memory->matrix, .distributed = file.format().in_memory->distributed};
  std::vector<std::string> factors = std::exchange(unlabelled.matrix.row_labels, {});
  refuse_repeats(factors, "factor");
  LabelledMatrix table = copy_matrix(file.comm(), unlabelled, {}, file.found());
  return {std::move(table.values), gather_to_root(file.comm(), table.labels.assets), std::move(factors)};
}

Loadings stream(InputFile& file, const std::vector<std::string>& known, const std::string& specific_heading) {
  Loadings result;
  const NameIndex index(known);
  const ScatteredValues scattered(file.comm(), [&](const CellSink& sink) {
    const auto read = [&](PlainTable& table) {
      LoadingsReader reader(table, known, specific_heading, sink, file.found());
      reader.read();
      result.assets = reader.assets.names();
      result.factors = reader.factors.names();
      if (result.assets.empty() || result.factors.empty())
        refuse("it has no loadings; write it as asset,Market,Size and so on, with a line for each asset");
    };
    read_plain_table(file, read, [&](std::string_view name) { return index.find(name).has_value(); });
  });
  std::vector<double> repeated;
  if (const auto& cell = scattered.repeated())
    repeated = {static_cast<double>(cell->asset), static_cast<double>(cell->period)};
  repeated = gather_to_root(file.comm(), repeated);
  on_root(file.comm(), [&] {
    if (repeated.empty()) return;
    refuse(
        "the loading of {} on {} appears twice; keep one, or pick one date's lines with --read "
        "loadings:where=COLUMN=TEXT",
        quote(result.assets[static_cast<std::size_t>(repeated[0])]),
        quote(result.factors[static_cast<std::size_t>(repeated[1])]));
  });
  broadcast_strings(file.comm(), result.factors);
  std::int64_t assets = std::ssize(result.assets);
  broadcast_value(file.comm(), assets);
  std::vector<std::int64_t> order(result.factors.size());
  std::iota(order.begin(), order.end(), 0);
  result.values = scattered.matrix(assets, order, 0);
  return result;
}

}  // namespace

Loadings read_loadings(InputFile& file, const std::vector<std::string>& known, const std::string& specific_heading) {
  require_names(file);
  Loadings result;
  file.named(
      [&] { result = file.is_matrix_in_memory() ? copy_from_memory(file) : stream(file, known, specific_heading); });
  return result;
}

}  // namespace cosaddle::input
