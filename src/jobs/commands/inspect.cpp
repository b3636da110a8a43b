#include <fmt/format.h>

#include "io/output/clean_tables.hpp"
#include "jobs/commands.hpp"
#include "jobs/input_kinds.hpp"
#include "jobs/job.hpp"

namespace cosaddle {
namespace {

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
    for (const InputKind& kind : input_kinds()) {
      if (kind.write_clean != nullptr) kind.write_clean(inputs_, tables());
    }
    show_tables();
    return {.status = Status::converged};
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
