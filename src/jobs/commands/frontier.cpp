#include <fmt/format.h>

#include <cosaddle/models/frontier.hpp>

#include "io/output/tables.hpp"
#include "io/report/charts.hpp"
#include "jobs/commands.hpp"
#include "jobs/job.hpp"
#include "models/convex/goals.hpp"

namespace cosaddle {
namespace {

class FrontierJob final : public Job {
 public:
  FrontierJob()
      : Job("frontier", "Trace the efficient portfolios, from least variance to greatest return",
            "--returns returns.csv --points 50 --out frontier") {
    inputs_.declare_data(flags);
    inputs_.declare_models(flags);
    inputs_.declare_limits(flags);
    flags.start_group("Frontier");
    flags.number("--points", points_, {2, 100000}, "How many portfolios, evenly spaced in return");
    goal_.declare_rate(flags);
    inputs_.goal.declare_views(flags);
    goal_.declare_tail_risk(flags);
    inputs_.declare_trading(flags);
    model_.declare(flags);
    declare_run(true);
  }

 private:
  // Against a benchmark, the frontier is one of tracking error and information ratio.
  bool is_relative() const { return inputs_.benchmark() != nullptr; }
  bool has_tail_measure() const { return goal_.measure() != Measure::variance; }
  // In the units of a return.
  double risk(const Portfolio& point) const { return is_linear(goal_.measure()) ? point.risk : std::sqrt(point.risk); }
  double gain(const Portfolio& point) const {
    return is_relative() ? point.active_return : point.expected_return - goal_.risk_free() * inputs_.limits.budget;
  }
  double ratio(const Portfolio& point) const { return risk(point) >= 0 ? gain(point) / risk(point) : std::nan(""); }

  // Only the first point can be riskless.
  bool gains_without_risk(const Portfolio& first) const {
    constexpr double kRoundOff = 1e-10;  // Of a return, from weights that are exact to about 1e-9.
    return risk(first) <= 0 && gain(first) > kRoundOff;
  }

  PortfolioResult solve() override {
    FrontierResult frontier = solve_frontier(market(), options(), points_);
    if (frontier.run.status == Status::infeasible) return std::move(frontier.run);
    const std::vector<Portfolio>& points = frontier.points;
    write_points(points);
    std::size_t best = 0;
    for (std::size_t k = 0; k < points.size(); ++k) {
      if (ratio(points[k]) > ratio(points[best]) || !std::isfinite(ratio(points[best]))) best = k;
    }
    if (gains_without_risk(points[0])) frontier.run.warnings.push_back("at point 1, " + riskless_gain(is_relative()));
    show_points(points, best);
    summary_["points"] = points.size();
    summary_["described_point"] = best + 1;
    describe(points[best]);
    add_relaxed({{"", frontier.run.relaxed}});
    double widest = 0;
    for (const Portfolio& point : points)
      widest = std::max(widest, relative_gap(point.objective, point.lower_bound.value_or(point.objective)));
    shortfall_ =
        fmt::format("the widest gap to a point's proved lower bound is {:.3g}% of its objective", 100 * widest);
    show_convergence(document_, history_);
    add_model(frontier.run);
    if (const RiskModel& model = frontier.run.risk_model)
      add_risk_split(measure_risk(model, points[best].weights, inputs_.benchmark()), document_.appendix);
    return std::move(frontier.run);
  }

  void write_points(const std::vector<Portfolio>& points) {
    std::string table = "return,variance,volatility,sharpe_ratio,kappa,assets_held,point";
    table += is_relative() ? ",tracking_error,active_return" : "";
    table += has_tail_measure() ? ",risk" : "";
    table += points[0].lower_bound ? ",objective,lower_bound\n" : "\n";
    std::vector<AssetColumn> columns;
    for (const Portfolio& point : points) {
      columns.push_back({fmt::format("point_{}", columns.size() + 1), point.weights});
      table += fmt::format("{},{},{},{},{},{},{}", point.expected_return, point.variance, std::sqrt(point.variance),
                           terms().sharpe_ratio(point), point.kappa, count_nonzero(point.weights), columns.size());
      table += is_relative() ? fmt::format(",{},{}", point.tracking_error, point.active_return) : "";
      table += has_tail_measure() ? fmt::format(",{}", point.risk) : "";
      table += point.lower_bound ? fmt::format(",{},{}\n", point.objective, *point.lower_bound) : "\n";
    }
    folder_->add("frontier.csv", table);
    write_asset_table(*folder_, "weights.csv", inputs_.data.assets, columns);
  }

  void show_points(const std::vector<Portfolio>& points, std::size_t best) {
    const Calendar calendar{inputs_.data.periods_per_year};
    // CVaR and CDaR do not grow with time by any simple rule, so they and their ratio stay as they are.
    const bool is_unscaled = is_linear(goal_.measure());
    const double scaling = is_unscaled ? 1 : calendar.factor(0.5);
    const std::string risk_name = is_unscaled          ? name_of(goal_.measure())
                                  : has_tail_measure() ? "Semideviation"
                                  : is_relative()      ? "Tracking error"
                                                       : "Volatility";
    const std::string ratio_name = has_tail_measure() ? "Ratio" : is_relative() ? "Information ratio" : "Sharpe ratio";
    const std::string best_ratio = has_tail_measure() ? "ratio" : is_relative() ? "information ratio" : "Sharpe ratio";
    Table table{fmt::format("Efficient frontier, per {}", calendar.span()), {"Point", "Return", risk_name, ratio_name}};
    std::vector<Series> series{{"Efficient portfolios", {}, Series::Style::both}, {"Greatest " + best_ratio}};
    for (std::size_t k = 0; k < points.size(); ++k) {
      const double expected = points[k].expected_return * calendar.factor(1);
      const double volatility = risk(points[k]) * scaling;
      series[0].points.emplace_back(100 * volatility, 100 * expected);
      if (k % (1 + points.size() / 10) != 0 && k != best && k + 1 != points.size()) continue;
      table.rows.push_back({std::to_string(k + 1), fmt::format("{:.4g}%", 100 * expected), percent(volatility),
                            ratio_text(ratio(points[k]) * scaling)});
    }
    series[1].points.push_back(series[0].points[best]);
    table.note = fmt::format("What follows describes point {}, which has the greatest {}.", best + 1, best_ratio);
    if (is_unscaled) table.note += fmt::format(" The {} and the ratio are not scaled to a year.", risk_name);
    document_.tables.push_back(std::move(table));
    document_.figures.push_back(
        {"Efficient frontier",
         line_chart({is_unscaled ? risk_name + " (%)" : fmt::format("{} (% per {})", risk_name, calendar.span())},
                    {fmt::format("Expected return (% per {})", calendar.span())}, series)});
  }

  int points_ = 20;
};

}  // namespace

std::unique_ptr<Job> frontier_job() { return std::make_unique<FrontierJob>(); }

}  // namespace cosaddle
