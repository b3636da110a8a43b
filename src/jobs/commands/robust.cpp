#include <fmt/format.h>

#include <algorithm>

#include <cosaddle/models/robust.hpp>

#include "io/report/charts.hpp"
#include "jobs/commands.hpp"
#include "jobs/job.hpp"
#include "parallel/entries.hpp"

namespace cosaddle {
namespace {

class Robust final : public Job {
 public:
  Robust()
      : Job("robust", "Learn a ball around the usual returns, and maximise the worst return in it",
            "--returns returns.csv --outlier-fraction 0.1 --out robust") {
    inputs_.declare_data(flags);
    inputs_.declare_limits(flags);
    inputs_.declare_trading(flags, true);
    flags.start_group("The ball");
    flags.choice("--slack", ball_.slack, {"linear", "squared"},
                 "How periods outside the ball are charged; squared is the paper's");
    flags.number("--outlier-fraction", ball_.outlier_fraction, {0, 1},
                 "With linear slack, the share of periods that may lie outside");
    flags.number("--slack-weight", ball_.slack_weight, {0}, "With squared slack, its weight; the paper's is 1");
    declare_run(false);
  }

 private:
  void validate() override {
    if (flags.given("--mean"))
      throw InputError("robust learns its own centre from returns or prices; leave out --mean and --covariance");
    const bool linear = ball_.slack == Slack::linear;
    if (const char* other = linear ? "--slack-weight" : "--outlier-fraction"; flags.given(other)) {
      throw InputError(fmt::format("{} needs --slack {}", other, linear ? "squared" : "linear"));
    }
  }

  PortfolioResult solve() override {
    RobustResult result = solve_robust(inputs_.market(), {ball_, inputs_.limits, inputs_.trading(), options().solver});
    if (result.run.status == Status::infeasible) return std::move(result.run);
    write_ball(result.ball);
    show_ball(result);
    add_portfolio(result.run.portfolio);
    show_covariance(document_, result.run.covariance, inputs_.limits.groups, inputs_.data.assets, "Sample covariance");
    summary_["worst_return"] = result.worst_return;
    summary_["radius"] = result.ball.radius;
    summary_["anomalies"] = result.ball.anomalies.size();
    summary_["learning"] = {{"residual", result.run.learning.residual}};
    return std::move(result.run);
  }

  void write_ball(const Ball& ball) {
    Json anomalies = Json::array();
    for (const PetscInt t : ball.anomalies) anomalies.push_back(inputs_.data.periods[t]);
    std::string head =
        to_text({{"format_version", 1}, {"radius", ball.radius}, {"scale", ball.scale}, {"anomalies", anomalies}});
    head.replace(head.rfind("\n}"), std::string::npos, ",\n  \"center\": [");
    const bool first_rank = inputs_.data.rows().first() == 0;
    const Reading centre(ball.centre);
    const auto append = [&](std::int64_t i, std::string& text) {
      text += fmt::format("{}\n    {}", first_rank && i == 0 ? "" : ",", centre[i]);
    };
    folder_->add_lines("ball.json", head, std::ssize(centre), append, "\n  ]\n}\n");
  }

  void show_ball(const RobustResult& result) {
    const Ball& ball = result.ball;
    const auto& periods = inputs_.data.periods;
    document_.tables.push_back(
        {"The ball",
         {},
         {{"Worst return per period", fmt::format("{:.4g}%", 100 * result.worst_return)},
          {"Radius", fmt::format("{:.6g}", ball.radius)},
          {"Anomalous periods", fmt::format("{} of {}", ball.anomalies.size(), periods.size())}}});
    std::vector<Series> series{{"Inside", {}, Series::Style::dots},
                               {"Anomalous", {}, Series::Style::dots},
                               {"Radius", {{0, ball.radius}, {periods.size() - 1, ball.radius}}}};
    for (PetscInt t = 0; t < std::ssize(periods); ++t) {
      series[std::binary_search(ball.anomalies.begin(), ball.anomalies.end(), t) ? 1 : 0].points.emplace_back(
          t, ball.distances[t]);
    }
    const bool far_outlier = *std::max_element(ball.distances.begin(), ball.distances.end()) > 10 * ball.scale;
    document_.figures.push_back(
        {"Each period's distance from the centre",
         line_chart({"Period", Axis::count, periods},
                    {"Distance (units of return)", far_outlier ? Axis::logarithmic : Axis::linear}, series)});
  }

  BallOptions ball_;
};

}  // namespace

std::unique_ptr<Job> robust_job() { return std::make_unique<Robust>(); }

}  // namespace cosaddle
