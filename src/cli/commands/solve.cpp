#include <fmt/format.h>

#include "cli/job.hpp"
#include "io/output/checkpoint.hpp"
#include "io/output/tables.hpp"

namespace cosaddle {
namespace {

class Solve final : public Job {
 public:
  Solve()
      : Job("solve", "Learn the covariance and solve for one portfolio",
            "--returns returns.csv --sectors sectors.csv --sector-cap 0.3 --out result") {
    inputs_.declare_data(flags);
    inputs_.declare_limits(flags);
    goal_.declare(flags);
    inputs_.declare_trading(flags);
    declare_covariance(flags, covariance_);
    declare_run(true);
    flags.toggle("--save-covariance", save_covariance_, "Also write covariance.mtx");
    flags.text("--checkpoint", "FILE", checkpoint_path_, "Save progress here, and resume from it if it exists");
    flags.number("--checkpoint-interval", checkpointing_.interval_seconds, {0}, "Seconds between checkpoints");
  }

 private:
  void validate() override {
    goal_.goal(flags);
    flags.needs("--cost", "--holdings");
    flags.needs("--checkpoint-interval", "--checkpoint");
  }

  PortfolioResult solve() override {
    PortfolioOptions settings = options();
    settings.goal = goal_.goal(flags);
    std::optional<Checkpoint> checkpoint;
    if (!checkpoint_path_.empty()) {
      checkpointing_.resume = checkpoint.emplace(checkpoint_path_, inputs_.market(), settings).load();
      checkpointing_.save = [&](const Snapshot& snapshot) { checkpoint->save(snapshot); };
    }
    if (checkpointing_.resume) {
      summary_["resumed_at_iteration"] = checkpointing_.resume->iterations;
      say("", fmt::format("resuming from {} at iteration {}", checkpoint_path_, checkpointing_.resume->iterations));
    }
    PortfolioResult result = solve_portfolio(inputs_.market(), settings, std::move(checkpointing_));
    if (result.status == Status::infeasible) return result;
    add_portfolio(result.portfolio, goal_.risk_free());
    if (settings.trading.holdings != nullptr) add_trades(result.portfolio, settings.trading);
    add_learning(result);
    // After a signal there may be only a second left, which the weights need.
    if (save_covariance_ && result.status == Status::interrupted) {
      result.warnings.emplace_back("covariance.mtx is not written after a signal");
    } else if (save_covariance_) {
      write_covariance(*folder_, "covariance.mtx", covariance_of(result.covariance));
    }
    return result;
  }

  void add_trades(const Portfolio& portfolio, const Trading& trading) {
    const Vector trades = copy_of(portfolio.weights);
    check(VecAXPY(trades, -1, trading.holdings));
    write_asset_table(*folder_, "trades.csv", inputs_.data.assets,
                      {{"current", trading.holdings}, {"target", portfolio.weights}, {"trade", trades}});
    summary_["trading"] = {
        {"traded", portfolio.traded}, {"cost", trading.cost * portfolio.traded}, {"trades", count_nonzero(trades)}};
    Table table{"Largest trades", {"Asset", "Trade", "New weight"}};
    for (const Position& position : largest_positions(inputs_.data, trades, portfolio.weights, trades, 10)) {
      table.rows.push_back({position.asset, percent(position.value), percent(position.weight)});
    }
    table.note = fmt::format("{} of the portfolio is bought or sold, at a cost of {:.3g}%.", percent(portfolio.traded),
                             100 * trading.cost * portfolio.traded);
    document_.tables.push_back(std::move(table));
  }

  GoalFlags goal_;
  bool save_covariance_ = false;
  std::string checkpoint_path_;
  Checkpointing checkpointing_;
};

}  // namespace

std::unique_ptr<Command> solve_command() { return std::make_unique<Solve>(); }

}  // namespace cosaddle
