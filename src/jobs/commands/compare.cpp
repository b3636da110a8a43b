#include <fmt/format.h>

#include "io/report/charts.hpp"
#include "jobs/commands.hpp"
#include "jobs/job.hpp"
#include "models/portfolio/comparison.hpp"

namespace cosaddle {
namespace {

class Compare final : public Job {
 public:
  Compare()
      : Job("compare", "Run the five methods against a high-accuracy solution: the paper's Figure 1",
            "--returns returns.csv --sectors 10 --sector-cap 0.13 --out compare") {
    solver_.max_iterations = 1000;
    solver_.tolerance = 1e-10;
    inputs_.declare_data(flags);
    inputs_.declare_limits(flags);
    goal_.declare(flags);
    model_.declare(flags);
    declare_run(false);
  }

 private:
  PortfolioResult solve() override {
    PortfolioOptions settings = options();
    settings.solver.max_iterations = SolverOptions().max_iterations;
    Comparison comparison = compare_methods(inputs_.market(), settings, solver_.max_iterations);
    PortfolioResult& reference = comparison.reference;
    if (reference.status == Status::infeasible) return std::move(reference);
    std::erase_if(comparison.traces, [](const Trace& trace) { return trace.points.empty(); });
    write_traces(comparison.traces);
    add_panel(comparison.traces, "Suboptimality", "|f − f*| / |f*| (no unit)", &TracePoint::suboptimality, false);
    add_panel(comparison.traces, "Infeasibility", "Excess over the limits (weight)", &TracePoint::infeasibility, false);
    add_panel(comparison.traces, "Learning", "Relative change in the parameter (no unit)", &TracePoint::learning_change,
              false);
    add_panel(comparison.traces, "Suboptimality by time", "|f − f*| / |f*| (no unit)", &TracePoint::suboptimality,
              true);
    describe(reference.portfolio);
    add_learning(reference);
    move_tables_to_appendix(1);
    return std::move(reference);
  }

  void write_traces(const std::vector<Trace>& traces) {
    std::string text = "method,iteration,seconds,suboptimality,infeasibility,learning_change\n";
    Table table{"After the last iteration", {"Method", "Iterations", "Seconds", "Suboptimality", "Infeasibility"}};
    for (const Trace& trace : traces) {
      const std::string& method = method_names()[static_cast<int>(trace.method)];
      for (const TracePoint& p : trace.points) {
        text += fmt::format("{},{},{:.6g},{:.6g},{:.6g},{:.6g}\n", method, p.iteration, p.seconds, p.suboptimality,
                            p.infeasibility, p.learning_change);
      }
      const TracePoint& last = trace.points.back();
      summary_["methods"][method] = {{"iterations", last.iteration},
                                     {"seconds", last.seconds},
                                     {"suboptimality", last.suboptimality},
                                     {"infeasibility", last.infeasibility},
                                     {"learning_change", last.learning_change}};
      table.rows.push_back({method, std::to_string(last.iteration), fmt::format("{:.3g}", last.seconds),
                            fmt::format("{:.1e}", last.suboptimality), fmt::format("{:.1e}", last.infeasibility)});
    }
    table.note = "An iteration is one update of the weights, so inner steps count. The status is the reference's.";
    folder_->add("compare.csv", text);
    document_.tables.push_back(std::move(table));
  }

  void add_panel(const std::vector<Trace>& traces, const std::string& title, const std::string& label,
                 double TracePoint::*measure, bool by_time) {
    std::vector<Series> series;
    for (const Trace& trace : traces) {
      Series& line = series.emplace_back(Series{method_names()[static_cast<int>(trace.method)]});
      for (const TracePoint& p : trace.points)
        line.points.emplace_back(by_time ? p.seconds : static_cast<double>(p.iteration), p.*measure);
    }
    document_.figures.push_back(
        {title,
         line_chart(by_time ? Axis{"Time (seconds)", Axis::logarithmic} : Axis{"Iteration", Axis::count},
                    {label, Axis::logarithmic}, series),
         "Zeros are drawn at the bottom."});
  }
};

}  // namespace

std::unique_ptr<Job> compare_job() { return std::make_unique<Compare>(); }

}  // namespace cosaddle
