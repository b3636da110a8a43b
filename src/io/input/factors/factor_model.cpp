// From the three tables of a user's own model to a risk model.
#include <algorithm>
#include <array>
#include <cmath>
#include <filesystem>

#include "io/input/asset_join.hpp"
#include "io/input/factors/factor_covariance.hpp"
#include "io/input/factors/loadings.hpp"
#include "io/input/file/headings.hpp"
#include "io/input/file/text.hpp"
#include "io/input/plain_table.hpp"
#include "models/risk/risk_model.hpp"
#include "parallel/exchange.hpp"

namespace cosaddle::input {
namespace {

/// As the file has it, on rank 0.
struct SpecificRisk {
  std::vector<std::string> assets;
  std::vector<double> variances;
  std::string heading;
};

bool has_part(std::string_view heading, std::initializer_list<std::string_view> parts) {
  const std::string key = heading_key(heading);
  return std::any_of(parts.begin(), parts.end(),
                     [&](std::string_view part) { return key.find(part) != std::string::npos; });
}
bool says_variance(std::string_view heading) { return has_part(heading, {"var"}); }
bool says_volatility(std::string_view heading) {
  return !says_variance(heading) && has_part(heading, {"vol", "std", "sigma", "risk"});
}

// The only column of numbers; or else the one that is headed as specific, and then as the kind that is wanted.
int value_column_of(const PlainTable& table, int key, bool volatility) {
  if (const auto stated = table.stated("value", table.format().value)) return *stated;
  const Row& header = table.opening().front();
  std::vector<int> columns;
  for (int column = 0; column < header.size(); ++column) {
    if (column != key && !table.is_text(column) && !table.is_scope(column) && !header[column].empty())
      columns.push_back(column);
  }
  const auto narrow = [&](const auto& fits) {
    if (std::any_of(columns.begin(), columns.end(), fits)) std::erase_if(columns, std::not_fn(fits));
  };
  narrow([&](int column) { return has_part(header[column], {"spec", "idio", "resid"}); });
  narrow([&](int column) { return (volatility ? says_volatility : says_variance)(header[column]); });
  if (columns.size() == 1) return columns.front();
  const char* kind = volatility ? "volatility" : "variance";
  if (columns.empty()) refuse("no column holds numbers; write each line as asset,{}", kind);
  refuse("it is unclear which column holds the specific {}; {}", kind, table.header().offer("value", columns));
}

void read_specific_rows(PlainTable& table, bool volatility, bool holds_loadings, SpecificRisk& risk, Remarks& found) {
  const Row header = table.opening().front();
  int key = 0;
  while (key < header.size() && !is_asset_heading(header[key]) &&
         !(table.is_text(key) && heading_key(header[key]) != "date" && !table.is_scope(key)))
    ++key;
  key = table.stated("asset", table.format().asset).value_or(key < header.size() ? key : 0);
  const int column = value_column_of(table, key, volatility);
  if (volatility ? says_variance(header[column]) : says_volatility(header[column])) {
    found.warnings.push_back(fmt::format("the column {} is taken as {}; if it is not, give the file as --specific-{}",
                                         quote(header[column]), volatility ? "volatilities" : "variances",
                                         volatility ? "variance" : "volatility"));
  }
  const bool in_percent = table.format().units == StatedUnits::unstated
                              ? header[column].find('%') != std::string_view::npos
                              : table.format().is_percent();
  Row row;
  if (table.format().header ? table.format().header > 0 : !is_number(header[column]) || header[key].empty()) {
    table.next(row);
    risk.heading = header[column];
    if (!holds_loadings) table.name_all_but({key, column}, found);
  }
  table.require_one_date(key);
  while (table.next(row)) {
    double value = table.number(row, column);
    if (row[key].empty()) refuse("line {} names no asset; add the name, or remove the line", row.line);
    if (value < 0) refuse("line {}, {}: the specific risk is negative; give 0 or more", row.line, quote(row[key]));
    if (in_percent && row[column].find('%') == std::string_view::npos) value /= volatility ? 100 : 100 * 100;
    risk.assets.emplace_back(row[key]);
    risk.variances.push_back(volatility ? value * value : value);
  }
  if (risk.assets.empty()) refuse("the table has no rows of data");
  refuse_repeats(risk.assets, "asset",
                 "remove one, or pick one date's lines with " + table.format().words("where", "COLUMN=TEXT"));
}

// An array that the caller has checked, and put in the order of the loadings' assets.
void take_aligned(std::span<const double> values, bool volatility, bool percent, SpecificRisk& risk) {
  for (double value : values) {
    if (percent) value /= volatility ? 100 : 100 * 100;
    risk.variances.push_back(volatility ? value * value : value);
  }
}

// In the order of the loadings' assets.
std::vector<double> join_to(const std::vector<std::string>& assets, const SpecificRisk& risk, Remarks& found) {
  const NameIndex index(risk.assets);
  std::vector<bool> used(risk.assets.size());
  std::vector<double> variances;
  std::vector<std::string> lacking;
  for (const std::string& name : assets) {
    const auto exact = index.find(name);
    const auto row = exact ? exact : index.find_ticker(name);
    if (!row || used[*row] || std::isnan(risk.variances[*row])) lacking.push_back(name);
    if (row) used[*row] = true;
    variances.push_back(row ? risk.variances[*row] : 0);
  }
  std::vector<std::string> strangers;
  for (std::size_t i = 0; i < used.size(); ++i) {
    if (!used[i]) strangers.push_back(risk.assets[i]);
  }
  if (!lacking.empty()) {
    refuse("there is no specific risk for {}; give every asset of the loadings one, under the same name{}",
           quote_all(lacking), nearest_among(lacking[0], strangers));
  }
  if (!strangers.empty())
    found.warnings.push_back("skipped the assets that have no loadings: " + quote_some(strangers));
  return variances;
}

// A stock's specific variance is usually from a third of its factors' to ten times that. A mix-up of variances with
// volatilities, of percent with fractions, or of days with years puts most assets far outside.
void review_units(const RiskModel& model, const FactorRequest& request, bool percent, Remarks& found) {
  constexpr double kFarAbove = 15;
  constexpr double kFarBelow = 1.0 / 30;
  constexpr double kWildVariance = 9;       // A volatility of 300%.
  constexpr double kTameVariance = 2.5e-5;  // One of 0.5%, which few stocks stay under for a day.
  const Covariance& covariance = *model.parts().covariance;
  const std::vector<double> whole = covariance.variances();
  const std::vector<double> specific = covariance.specific_variances();
  std::array<double, 5> counts{};
  auto& [risky, above, below, wild, tame] = counts;
  for (std::size_t i = 0; i < whole.size(); ++i) {
    const double common = whole[i] - specific[i];
    if (specific[i] == 0 || !(common > 0)) continue;
    risky += 1;
    above += specific[i] > kFarAbove * common ? 1 : 0;
    below += specific[i] < kFarBelow * common ? 1 : 0;
    wild += whole[i] > kWildVariance ? 1 : 0;
    tame += whole[i] < kTameVariance ? 1 : 0;
  }
  sum_all(covariance.rows.comm(), counts);
  const bool as_variance = !request.specific_variance.empty();
  if (2 * std::max(above, below) > risky) {
    const bool high = above > below;
    const char* other_kind =
        !high && request.factor_covariance.empty()
            ? "if the factors' variances are not 1, give --factor-covariance; otherwise "
        : high && as_variance   ? "if they are volatilities, give them as --specific-volatility; otherwise "
        : !high && !as_variance ? "if they are variances, give them as --specific-variance; otherwise "
                                : "";
    found.warnings.push_back(
        fmt::format("most assets' specific variance is {} that from their factors; {}give both for the same period and "
                    "in the same unit",
                    high ? "over 15 times" : "under a thirtieth of", other_kind));
  } else if (2 * wild > risky && !percent) {
    found.warnings.emplace_back("most assets' volatility is above 300%; if the model is in percent, give --percent");
  } else if (2 * tame > risky && percent) {
    found.warnings.emplace_back(
        "most assets' volatility is below 0.5%; if the model is in fractions, leave out --percent");
  }
}

}  // namespace
}  // namespace cosaddle::input

namespace cosaddle {

RiskModel read_factor_model(MPI_Comm comm, const FactorRequest& request, Remarks& remarks) {
  using namespace input;
  const bool volatility = request.specific_variance.empty();
  InputFile specific(comm, request.specific_variance + request.specific_volatility,
                     request.format.of(volatility ? "specific-volatility" : "specific-variance"));
  const bool percent = specific.format().is_percent();
  require_names(specific);
  std::error_code unseen;
  const bool is_one_file =
      specific.path() == request.loadings || std::filesystem::equivalent(specific.path(), request.loadings, unseen);
  const TableInMemory* in_memory = specific.table_in_memory();
  const bool is_aligned = in_memory != nullptr && !in_memory->columns.empty();
  SpecificRisk risk;
  specific.named([&] {
    on_root(comm, [&] {
      if (is_aligned) return take_aligned(in_memory->columns.front(), volatility, percent, risk);
      read_plain_table(specific, [&](PlainTable& table) {
        read_specific_rows(table, volatility, is_one_file, risk, specific.found());
      });
    });
  });

  InputFile file(comm, request.loadings, request.format.of("loadings"));
  const Loadings loadings = read_loadings(file, risk.assets, is_one_file ? risk.heading : "");
  const Partition rows = Partition::of_rows(loadings.values);
  file.report(fmt::format("loadings of {} on {}", count_of(rows.size(), "asset"),
                          count_of(std::ssize(loadings.factors), "factor")),
              remarks);
  if (!is_aligned)
    specific.named([&] { on_root(comm, [&] { risk.variances = join_to(loadings.assets, risk, specific.found()); }); });
  const Vector variances = rows.vector(scatter_from_root(rows, risk.variances));

  FactorModel factors{.loadings = loadings.values,
                      .specific_variance = variances,
                      .names = scatter_from_root(rows, loadings.assets),
                      .factor_names = loadings.factors};
  RiskModel model;
  if (request.factor_covariance.empty()) {
    file.named([&] { model = RiskModel::from_factors(factors); });
  } else {
    InputFile covariance(comm, request.factor_covariance, request.format.of("factor-covariance"));
    factors.factor_covariance = read_factor_covariance(covariance, loadings.factors);
    covariance.named([&] { model = RiskModel::from_factors(factors); });
    covariance.report("covariance of " + count_of(std::ssize(loadings.factors), "factor") +
                          (covariance.format().is_percent() ? ", from percent squared" : ""),
                      remarks);
  }
  review_units(model, request, percent, specific.found());
  specific.report(
      fmt::format("specific {}{}", volatility ? "volatilities" : "variances", percent ? ", from percentages" : ""),
      remarks);
  return model;
}

}  // namespace cosaddle
