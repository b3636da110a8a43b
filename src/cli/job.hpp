#pragma once

#include "cli/command.hpp"
#include "cli/console.hpp"
#include "cli/goal_flags.hpp"
#include "cli/inputs.hpp"
#include "cli/model_flags.hpp"
#include "cli/summary.hpp"
#include "io/report/exhibits.hpp"

namespace cosaddle {

/// A command that reads data, solves something and fills a result folder. A subclass declares its flags, and in
/// solve() calls the library and adds what is its own to the folder, the summary and the document.
class Job : public Command {
 public:
  using Command::Command;
  ExitStatus run() final;

 protected:
  /// Before any file is read. Throws InputError for flags that do not fit together.
  virtual void validate() {}
  /// If the result is infeasible, it must have added nothing.
  virtual PortfolioResult solve() = 0;

  /// Declares the stopping rules and the output folder. Call it last.
  void declare_run(bool with_method);
  /// The flags' options, with the loaded limits and the time that is left.
  PortfolioOptions options();

  Terms terms() const { return {inputs_.limits, inputs_.trading(), inputs_.benchmark(), goal_.risk_free()}; }

  /// Puts the portfolio in the summary and the document.
  void describe(const Portfolio& portfolio);
  /// Does that, and adds weights.csv, history.csv, the trades, the active weights and the binding bounds.
  void add_portfolio(const Portfolio& portfolio);
  /// The groups are numbered like the covariance's assets.
  void add_learning(const PortfolioResult& result, const std::vector<Group>& groups);
  void add_learning(const PortfolioResult& result) { add_learning(result, inputs_.limits.groups); }
  /// Keeps all but the first tables off the terminal.
  void move_tables_to_appendix(std::size_t kept);
  /// Once, on standard error. A note has no kind.
  void say(std::string_view kind, const std::string& text) const;

  Inputs inputs_;
  ModelFlags model_;
  GoalFlags goal_;
  SolverOptions solver_;
  std::optional<ResultFolder> folder_;
  Json summary_;
  Document document_;
  std::vector<IterationRecord> history_;

 private:
  void warn(const std::string& warning);
  void suggest_forecast(const std::string& reason);
  void add_trades(const Portfolio& portfolio);
  void watch(const IterationRecord& record);
  ExitStatus refuse(Infeasibility reason);
  ExitStatus publish(Status status);

  std::string out_ = "result";
  bool quiet_ = false;
  bool has_suggested_ = false;
  double start_ = 0;
  std::optional<ProgressLine> progress_;
};

}  // namespace cosaddle
