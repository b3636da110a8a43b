#pragma once

#include <cosaddle/models/benchmark.hpp>

#include "jobs/flags.hpp"

namespace cosaddle {

class GoalFlags {
 public:
  void declare(Flags& flags);
  /// Only --risk-free and --yearly, in the current group.
  void declare_rate(Flags& flags);

  /// After declare(): the goals that are not the paper's, in its group.
  void declare_further_goals(Flags& flags);
  /// Starts a group for the risk measure and its confidence, and unless a portfolio is `only_measured`, the limit on
  /// CVaR.
  void declare_tail_risk(Flags& flags, bool only_measured = false);

  /// Throws InputError if the flags name two goals, or tail risk with no periods to measure it on.
  void validate(const Flags& flags) const;
  /// Once the data's frequency is known. Returns warnings of values that look yearly, and throws InputError if yearly
  /// ones cannot be converted.
  std::vector<std::string> resolve(std::optional<double> periods_per_year, const std::vector<Views>& views);

  /// Whether any flag names a goal.
  static bool is_given(const Flags& flags);
  /// What is attainable, by the year or as a variance if the target was so, to follow a refusal's explanation.
  std::string in_given_terms(const Infeasibility& reason) const;

  // Per period.
  void apply_to(PortfolioOptions& options) const;
  std::vector<Views> per_period(std::vector<Views> views) const;
  double risk_free() const { return risk_free_ / periods_; }
  bool counts_returns() const { return kappa_ > 0 && !hierarchical_ && !max_diversification_; }
  Measure measure() const { return measure_; }
  double confidence() const { return confidence_; }
  /// Whether the goal or a limit is of tail risk.
  bool has_tail_risk() const { return measure_ != Measure::variance || max_cvar_; }

 private:
  void review_tail_flags(std::optional<double> periods_per_year, std::vector<std::string>& warnings) const;

  double kappa_ = TradeOff().kappa;
  std::optional<double> target_return_;
  std::optional<double> target_volatility_;
  bool max_sharpe_ = false;
  std::optional<double> target_risk_;
  bool hierarchical_ = false;
  bool max_diversification_ = false;
  Measure measure_ = Measure::variance;
  double confidence_ = PortfolioOptions().confidence;
  std::optional<double> max_cvar_;
  double risk_free_ = 0;
  bool yearly_ = false;
  double periods_ = 1;  // That the flags' values span.
};

}  // namespace cosaddle
