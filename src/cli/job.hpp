#pragma once

#include "cli/command.hpp"
#include "cli/console.hpp"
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

  /// Adds weights.csv, history.csv, the trades and the binding bounds, and describes the portfolio.
  void add_portfolio(const Portfolio& portfolio, double risk_free);
  void add_learning(const PortfolioResult& result);
  /// Keeps all but the first tables off the terminal.
  void move_tables_to_appendix(std::size_t kept);
  /// Once, on standard error. A note has no kind.
  void say(std::string_view kind, const std::string& text) const;

  Inputs inputs_;
  CovarianceOptions covariance_;
  SolverOptions solver_;
  std::optional<ResultFolder> folder_;
  Json summary_;
  Document document_;
  std::vector<IterationRecord> history_;

 private:
  void watch(const IterationRecord& record);
  ExitStatus refuse(const Infeasibility& reason);
  ExitStatus publish(Status status);

  std::string out_ = "result";
  bool quiet_ = false;
  double start_ = 0;
  std::optional<ProgressLine> progress_;
};

}  // namespace cosaddle
