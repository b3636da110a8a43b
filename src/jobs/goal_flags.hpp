#pragma once

#include <cosaddle/models/benchmark.hpp>

#include "jobs/flags.hpp"

namespace cosaddle {

class GoalFlags {
 public:
  void declare(Flags& flags);
  /// Only --risk-free and --yearly, in the current group.
  void declare_rate(Flags& flags);

  /// Throws InputError if the flags name two goals.
  static void validate(const Flags& flags);
  /// Once the data's frequency is known. Returns warnings of values that look yearly, and throws InputError if yearly
  /// ones cannot be converted.
  std::vector<std::string> resolve(std::optional<double> periods_per_year, const std::vector<Views>& views);

  /// What is attainable, by the year, to follow a refusal's explanation. Empty without --yearly.
  std::string in_yearly_terms(const Infeasibility& reason) const;

  // Per period.
  void apply_to(PortfolioOptions& options) const;
  std::vector<Views> per_period(std::vector<Views> views) const;
  double risk_free() const { return risk_free_ / periods_; }
  bool counts_returns() const { return kappa_ > 0; }

 private:
  double kappa_ = TradeOff().kappa;
  std::optional<double> target_return_;
  std::optional<double> target_volatility_;
  bool max_sharpe_ = false;
  double risk_free_ = 0;
  bool yearly_ = false;
  double periods_ = 1;  // That the flags' values span.
};

}  // namespace cosaddle
