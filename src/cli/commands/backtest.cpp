#include "models/portfolio/backtest.hpp"

#include <fmt/format.h>

#include "cli/job.hpp"
#include "io/output/text.hpp"
#include "io/report/charts.hpp"

namespace cosaddle {
namespace {

class BacktestJob final : public Job {
 public:
  BacktestJob()
      : Job("backtest", "Walk forward, against the sample covariance, Ledoit-Wolf and equal weights",
            "--returns returns.csv --window 104 --step 26 --kappa 0 --out backtest") {
    inputs_.declare_data(flags);
    inputs_.declare_limits(flags);
    flags.start_group("Backtest");
    flags.number("--window", window_, {2}, "The periods that each fit sees");
    flags.number("--step", step_, {1}, "The periods between rebalances");
    goal_.declare(flags);
    inputs_.declare_trading(flags);
    declare_covariance(flags, covariance_);
    declare_run(true);
  }

 private:
  void validate() override { goal_.goal(flags); }

  PortfolioResult solve() override {
    on_root(PETSC_COMM_WORLD, [&] {
      for (const std::string& input : inputs_.files()) {
        std::error_code ignored;
        if (!std::filesystem::equivalent(input, folder_->path() / "returns.csv", ignored)) continue;
        throw InputError(
            fmt::format("the result returns.csv would replace the input {}; give --out another folder", input));
      }
    });
    PortfolioOptions settings = options();
    settings.goal = goal_.goal(flags);
    Backtest backtest = run_backtest(inputs_.market(), settings, window_, step_);
    if (backtest.run.status == Status::infeasible) return std::move(backtest.run);
    write_returns(backtest.strategies);
    summary_["rebalances"] = backtest.rebalances;
    if (backtest.rebalances == 0) return std::move(backtest.run);
    describe(backtest);
    summarise_portfolio(summary_, backtest.run.portfolio, inputs_.data, inputs_.limits, goal_.risk_free());

    show_portfolio(document_, inputs_.data, inputs_.limits, backtest.run.portfolio, goal_.risk_free());
    add_learning(backtest.run);
    move_tables_to_appendix(1);
    for (Table& table : document_.appendix) table.title += ", last window";
    for (std::size_t k = 1; k < document_.figures.size(); ++k) document_.figures[k].title += ", last window";
    return std::move(backtest.run);
  }

  void write_returns(const std::vector<Strategy>& strategies) {
    std::string text = "period";
    for (const Strategy& strategy : strategies) text += ',' + strategy.name;
    for (std::size_t t = 0; t < strategies[0].returns.size(); ++t) {
      text += '\n' + csv_field(inputs_.data.periods[window_ + t]);
      for (const Strategy& strategy : strategies) text += fmt::format(",{}", strategy.returns[t]);
    }
    folder_->add("returns.csv", text + '\n');
  }

  void describe(const Backtest& backtest) {
    const Calendar calendar{inputs_.data.periods_per_year};
    Table table{fmt::format("Out of sample, per {}", calendar.span()),
                {"Strategy", "Return", "Volatility", "Sharpe ratio", "Worst drawdown", "Turnover"}};
    std::vector<Series> curves;
    bool solvent = true;
    for (const Strategy& strategy : backtest.strategies) {
      const double sharpe = (strategy.mean() - goal_.risk_free()) / strategy.volatility();
      const double gain = strategy.mean() * calendar.factor(1);
      const double risk = strategy.volatility() * calendar.factor(0.5);
      Json& figures = summary_["strategies"][strategy.name] = {{"mean_return", strategy.mean()},
                                                               {"volatility", strategy.volatility()},
                                                               {"sharpe_ratio", sharpe},
                                                               {"max_drawdown", strategy.max_drawdown()},
                                                               {"turnover", strategy.turnover}};
      if (calendar.periods_per_year)
        figures["annual"] = {
            {"mean_return", gain}, {"volatility", risk}, {"sharpe_ratio", sharpe * calendar.factor(0.5)}};
      table.rows.push_back({strategy.name, percent(gain), percent(risk),
                            fmt::format("{:.3f}", sharpe * calendar.factor(0.5)), percent(strategy.max_drawdown()),
                            percent(strategy.turnover)});
      Series& curve = curves.emplace_back(Series{strategy.name, {{0, 1}}});
      for (const double wealth : strategy.wealth()) curve.points.emplace_back(curve.points.size(), wealth);
      solvent = solvent && strategy.max_drawdown() < 1;
    }
    table.note = fmt::format("{} rebalances, with constant weights between them. Turnover is per rebalance.",
                             backtest.rebalances);
    document_.tables.push_back(std::move(table));
    const auto& periods = inputs_.data.periods;
    const bool wide_range = solvent && curves[0].points.back().second > 30;
    document_.figures.push_back(
        {"Wealth", line_chart({"Period", Axis::count, {periods.begin() + window_ - 1, periods.end()}},
                              {"Wealth (start = 1)", wide_range ? Axis::logarithmic : Axis::linear}, curves)});
  }

  GoalFlags goal_;
  PetscInt window_ = 104;
  PetscInt step_ = 26;
};

}  // namespace

std::unique_ptr<Command> backtest_command() { return std::make_unique<BacktestJob>(); }

}  // namespace cosaddle
