#include "cli/job.hpp"

#include <fmt/format.h>

#include "cli/process.hpp"
#include "io/output/tables.hpp"
#include "io/output/text.hpp"
#include "parallel/profile.hpp"

namespace cosaddle {
namespace {

std::string verdict(const PortfolioResult& result, double seconds, int ranks) {
  const std::string effort =
      fmt::format("{} iterations and {:.3g} s on {} rank{}", result.iterations, seconds, ranks, ranks > 1 ? "s" : "");
  if (result.status == Status::converged)
    return fmt::format("Converged: the result passed its optimality checks after {}.", effort);
  const char* cause = result.status == Status::iteration_limit ? "at the iteration limit"
                      : result.status == Status::time_limit    ? "at the time limit"
                                                               : "by a signal";
  return fmt::format("Stopped early {}, after {}. What is shown meets the limits, but is not the final answer.", cause,
                     effort);
}

Table settings_table(const Json& settings) {
  Table table{"Settings"};
  for (const auto& [name, value] : settings.items()) {
    if (value.is_null() || value == false || value == "auto" ||
        (value.is_number() && !std::isfinite(value.get<double>())))
      continue;
    table.rows.push_back({name, value.is_string()   ? value.get<std::string>()
                                : value.is_number() ? fmt::format("{:.6g}", value.get<double>())
                                                    : "yes"});
  }
  return table;
}

}  // namespace

void Job::declare_run(bool with_method) {
  flags.start_group("Method");
  if (with_method) flags.choice("--method", solver_.method, method_names(), "The algorithm");
  flags.number("--tol", solver_.tolerance, {1e-12, 0.1}, "The tolerance, free of units");
  flags.number("--max-iterations", solver_.max_iterations, {1}, "The most iterations");
  flags.number("--time-limit", solver_.time_limit, {0}, "Stop after this many seconds");
  flags.start_group("Output");
  flags.text("--out", "DIR", out_, "The folder for the results");
  flags.toggle("--quiet", quiet_, "Show no progress and no notes on how files were read");
}

void Job::say(std::string_view kind, const std::string& text) const {
  if (is_root(PETSC_COMM_WORLD) && !(quiet_ && kind.empty())) print_message(kind, text);
}

void Job::watch(const IterationRecord& record) {
  // The history of a long run is thinned evenly in the logarithm of the iteration.
  if (history_.size() < 1000 || 500 * (record.iteration - history_.back().iteration) >= record.iteration)
    history_.push_back(record);
  if (!progress_->due()) return;
  progress_->show(fmt::format("iteration {}  residual {:.1e}  learning {:.1e}", record.iteration, record.residual,
                              record.learning_residual));
}

PortfolioOptions Job::options() {
  PortfolioOptions result{covariance_, inputs_.limits, {}, inputs_.trading(), solver_};
  result.solver.time_limit = std::max(0.0, solver_.time_limit - max_over(PETSC_COMM_WORLD, MPI_Wtime() - start_));
  result.solver.monitor = [this](const IterationRecord& record) { watch(record); };
  // This is polled inside the long steps too, which would otherwise pass in silence.
  result.solver.interrupted = [this] {
    const std::string_view phase = Stage::current();
    if (progress_->due() && (history_.empty() || phase == "screen" || phase == "certify"))
      progress_->show(fmt::format("phase: {}", phase));
    return stop_requested();
  };
  return result;
}

ExitStatus Job::run() {
  start_ = MPI_Wtime();
  catch_stop_signals();
  inputs_.validate(flags);
  validate();
  if (flags.given("--covariance") && flags.given("--penalty") && !covariance_.penalty) {
    throw InputError("--penalty auto and cv need returns or prices; with --covariance, give --penalty a number");
  }
  folder_.emplace(PETSC_COMM_WORLD, out_);
  progress_.emplace(is_root(PETSC_COMM_WORLD) && !quiet_);
  const Remarks remarks = inputs_.load(flags);
  for (const std::string& note : remarks.notes) say("", note);
  for (const std::string& warning : remarks.warnings) say("warning", warning);
  summary_ = begin_summary(name, inputs_.data, flags);
  document_.title = fmt::format("cosaddle {}", name);

  const Stage rest(Phase::write);  // The library opens its own stages, so this one gets what is left.
  const PortfolioResult result = solve();
  for (const std::string& warning : result.warnings) say("warning", warning);
  document_.warnings = remarks.warnings;
  document_.warnings.insert(document_.warnings.end(), result.warnings.begin(), result.warnings.end());
  const double seconds = max_over(PETSC_COMM_WORLD, MPI_Wtime() - start_);
  summary_["status"] = to_string(result.status);
  summary_["iterations"] = result.iterations;
  summary_["seconds"] = seconds;
  summary_["warnings"] = document_.warnings;
  if (result.status == Status::infeasible) return refuse(result.infeasibility);
  document_.verdict = verdict(result, seconds, size_of(PETSC_COMM_WORLD));
  document_.succeeded = result.status == Status::converged;
  return publish(result.status);
}

// A failed run leaves earlier results whole, so beside those its summary takes another name.
ExitStatus Job::refuse(const Infeasibility& reason) {
  summarise_infeasibility(summary_, reason, inputs_.limits);
  summarise_resources(summary_, PETSC_COMM_WORLD);
  say("infeasible", reason.explanation);
  if (folder_->holds_results()) {
    folder_->add("infeasible.json", to_text(summary_));
    folder_->commit_beside();
    say("warning", fmt::format("{} still holds an earlier run's results; this run's summary is infeasible.json", out_));
  } else {
    document_.verdict = fmt::format("Infeasible: {}.", reason.explanation);
    document_.appendix.push_back(settings_table(summary_["settings"]));
    folder_->add("report.html", to_html(document_));
    folder_->commit(summary_, inputs_.files());
  }
  return kInfeasible;
}

ExitStatus Job::publish(Status status) {
  document_.appendix.push_back(settings_table(summary_["settings"]));
  folder_->add("report.html", to_html(document_));

  summarise_resources(summary_, PETSC_COMM_WORLD);
  folder_->commit(summary_, inputs_.files());
  if (is_root(PETSC_COMM_WORLD)) {
    print_result(
        fmt::format("{}\nResults are in {}; open report.html there.\n", to_terminal(document_), printable(out_)));
  }
  return status == Status::converged ? kSuccess : kStoppedEarly;
}

void Job::add_portfolio(const Portfolio& portfolio, double risk_free) {
  const MarketData& data = inputs_.data;
  write_asset_table(*folder_, "weights.csv", data.assets, {{"weight", portfolio.weights}});
  write_history(*folder_, "history.csv", history_);
  if (count_nonzero(portfolio.bound_prices) > 0) {
    write_asset_table(*folder_, "bounds.csv", data.assets,
                      {{"weight", portfolio.weights}, {"shadow_price", portfolio.bound_prices}});
  }
  summarise_portfolio(summary_, portfolio, data, inputs_.limits, risk_free);
  show_portfolio(document_, data, inputs_.limits, portfolio, risk_free);
  show_convergence(document_, history_);
}

void Job::move_tables_to_appendix(std::size_t kept) {
  document_.appendix.assign(document_.tables.begin() + static_cast<std::ptrdiff_t>(kept), document_.tables.end());
  document_.tables.resize(kept);
}

void Job::add_learning(const PortfolioResult& result) {
  summarise_learning(summary_, result.learning);
  show_covariance(document_, result.covariance, inputs_.limits, "Learned covariance");
  show_learning(document_, result.learning, inputs_.data.rows().size());
}

}  // namespace cosaddle
