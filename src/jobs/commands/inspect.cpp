#include <fmt/format.h>

#include <cmath>

#include "io/output/clean_tables.hpp"
#include "jobs/commands.hpp"
#include "jobs/job.hpp"
#include "models/problem/checked_limits.hpp"

namespace cosaddle {
namespace {

// Where a bound is that of every asset, its cell is left empty.
Vector unless_default(Vec bounds, double usual) {
  Vector own = copy_of(bounds);
  for (double& bound : Writing(own)) bound = bound == usual || std::abs(bound) == kLargestWeight ? std::nan("") : bound;
  return own;
}

/// It takes a solve's flags, so that only the command's name need change.
class Inspect final : public Job {
 public:
  Inspect()
      : Job("inspect", "Show how the inputs are understood, and write each as a clean table",
            "--prices download.csv --holdings statement.csv --out clean") {
    declare_solve();
    shown_ = Shown::inputs;
    inputs_.request.show_prices = [this](const MarketData& prices) {
      tables().add_matrix("prices", prices, inputs_.request.format.of("prices"));
    };
  }

 private:
  CleanTables& tables() { return tables_ ? *tables_ : tables_.emplace(*folder_); }

  PortfolioResult solve() override {
    add_data();
    add_limits();
    add_trading();
    const MarketData& data = inputs_.data;
    if (flags.given("--risk-budgets"))
      tables().add_columns("risk-budgets", data, {{"budget", inputs_.goal.risk_parity()->budgets}});
    if (flags.given("--views")) tables().add_views(data, inputs_.goal.views().front().views, inputs_.limits.groups);
    show_tables();
    return {.status = Status::converged};
  }

  void add_data() {
    const MarketData& data = inputs_.data;
    if (data.returns != nullptr) tables().add_matrix("returns", data, inputs_.request.format.of("returns"));
    if (data.covariance != nullptr) tables().add_matrix("covariance", data, {});
    if (flags.given("--loadings")) tables().add_factor_model(data);
    if (flags.given("--mean")) tables().add_columns("mean", data, {{"mean", data.mean}});
    if (!data.index.empty()) tables().add_index(data);
  }

  void add_limits() {
    const MarketData& data = inputs_.data;
    const Limits& limits = inputs_.limits;
    if (flags.given("--sectors")) tables().add_sectors(data, limits.groups);
    if (flags.given("--limits")) tables().add_limits(limits);
    std::vector<AssetColumn> columns;
    for (const Attribute& attribute : inputs_.attributes()) columns.push_back({attribute.name, attribute.values});
    if (!columns.empty()) tables().add_columns("exposures", data, columns);
    if (!flags.given("--bounds")) return;
    const Vector lower = unless_default(limits.lower, limits.min_weight);
    const Vector upper = unless_default(limits.upper, limits.max_weight);
    tables().add_columns("bounds", data, {{"min", lower}, {"max", upper}, {"min_position", limits.min_positions}});
  }

  void add_trading() {
    const MarketData& data = inputs_.data;
    const Trading trading = inputs_.trading();
    const Costs& costs = trading.by_asset;
    if (flags.given("--holdings"))
      tables().add_portfolio("holdings", data, trading.holdings, inputs_.other_positions(), inputs_.capital(),
                             inputs_.shares_held());
    if (flags.given("--benchmark")) tables().add_portfolio("benchmark", data, inputs_.benchmark());
    if (flags.given("--costs"))
      tables().add_columns(
          "costs", data,
          {{"buy", costs.buy}, {"sell", costs.sell}, {"borrow", costs.borrow}, {"impact", costs.impact}});
    if (const auto shares = inputs_.whole_shares())
      tables().add_columns("last-prices", data, {{"price", shares->prices}, {"lot", shares->lots}});
    if (flags.given("--start")) tables().add_columns("start", data, {{"weight", inputs_.start()}});
  }

  void show_tables() {
    Table table{"Clean tables", {"File", "Has"}};
    table.note =
        "Give each to the flag of its name, in place of the original and of the flags that say how that is read.";
    if (flags.given("--prices")) table.note += " Of the first two, give one.";
    for (const auto& [role, contents, statement] : tables().written()) {
      table.rows.push_back({role + ".csv", contents});
      if (!statement.empty()) table.note += fmt::format(" Keep {}.", statement);
    }
    if (!table.rows.empty()) document_.tables.push_back(std::move(table));
    Table& reading = document_.appendix.emplace_back(Table{"How each file was read"});
    for (const std::string& text : notes_) reading.rows.push_back({text});
    summary_["notes"] = notes_;
  }

  std::optional<CleanTables> tables_;
};

}  // namespace

std::unique_ptr<Job> inspect_job() { return std::make_unique<Inspect>(); }

}  // namespace cosaddle
