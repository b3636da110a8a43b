#include "models/portfolio/frontier.hpp"

#include <fmt/format.h>

#include "cli/job.hpp"
#include "io/output/tables.hpp"
#include "io/report/charts.hpp"

namespace cosaddle {
namespace {

class FrontierJob final : public Job {
 public:
  FrontierJob()
      : Job("frontier", "Trace the efficient portfolios, from least variance to greatest return",
            "--returns returns.csv --points 50 --out frontier") {
    inputs_.declare_data(flags);
    inputs_.declare_limits(flags);
    flags.start_group("Frontier");
    flags.number("--points", points_, {2, 100000}, "How many portfolios, evenly spaced in return");
    flags.number("--risk-free", risk_free_, {}, "The risk-free rate per period in Sharpe ratios");
    inputs_.declare_trading(flags);
    declare_covariance(flags, covariance_);
    declare_run(true);
  }

 private:
  void validate() override { flags.needs("--cost", "--holdings"); }

  double sharpe(const Portfolio& point) const {
    return (point.expected_return - risk_free_) / std::sqrt(point.variance);
  }

  PortfolioResult solve() override {
    Frontier frontier = solve_frontier(inputs_.market(), options(), points_);
    if (frontier.run.status == Status::infeasible) return std::move(frontier.run);
    const std::vector<Portfolio>& points = frontier.points;
    write_points(points);
    std::size_t best = 0;
    for (std::size_t k = 0; k < points.size(); ++k) {
      if (sharpe(points[k]) > sharpe(points[best]) || !std::isfinite(sharpe(points[best]))) best = k;
    }
    show_points(points, best);
    summary_["points"] = points.size();
    summary_["described_point"] = best + 1;
    summarise_portfolio(summary_, points[best], inputs_.data, inputs_.limits, risk_free_);
    show_portfolio(document_, inputs_.data, inputs_.limits, points[best], risk_free_);
    show_convergence(document_, history_);
    add_learning(frontier.run);
    return std::move(frontier.run);
  }

  void write_points(const std::vector<Portfolio>& points) {
    std::string table = "return,variance,volatility,sharpe_ratio,kappa,assets_held,point\n";
    std::vector<AssetColumn> columns;
    for (const Portfolio& point : points) {
      columns.push_back({fmt::format("point_{}", columns.size() + 1), point.weights});
      table += fmt::format("{},{},{},{},{},{},{}\n", point.expected_return, point.variance, std::sqrt(point.variance),
                           sharpe(point), point.kappa, count_nonzero(point.weights), columns.size());
    }
    folder_->add("frontier.csv", table);
    write_asset_table(*folder_, "weights.csv", inputs_.data.assets, columns);
  }

  void show_points(const std::vector<Portfolio>& points, std::size_t best) {
    const Calendar calendar{inputs_.data.periods_per_year};
    Table table{fmt::format("Efficient frontier, per {}", calendar.span()),
                {"Point", "Return", "Volatility", "Sharpe ratio"}};
    std::vector<Series> series{{"Efficient portfolios", {}, Series::Style::both}, {"Greatest Sharpe ratio"}};
    for (std::size_t k = 0; k < points.size(); ++k) {
      const double gain = points[k].expected_return * calendar.factor(1);
      const double risk = std::sqrt(points[k].variance) * calendar.factor(0.5);
      series[0].points.emplace_back(100 * risk, 100 * gain);
      if (k % (1 + points.size() / 10) != 0 && k != best && k + 1 != points.size()) continue;
      table.rows.push_back({std::to_string(k + 1), fmt::format("{:.4g}%", 100 * gain), percent(risk),
                            fmt::format("{:.3f}", sharpe(points[k]) * calendar.factor(0.5))});
    }
    series[1].points.push_back(series[0].points[best]);
    table.note = fmt::format("What follows describes point {}, which has the greatest Sharpe ratio.", best + 1);
    document_.tables.push_back(std::move(table));
    document_.figures.push_back(
        {"Efficient frontier", line_chart({fmt::format("Volatility (% per {})", calendar.span())},
                                          {fmt::format("Expected return (% per {})", calendar.span())}, series)});
  }

  int points_ = 20;
  double risk_free_ = 0;
};

}  // namespace

std::unique_ptr<Command> frontier_command() { return std::make_unique<FrontierJob>(); }

}  // namespace cosaddle
