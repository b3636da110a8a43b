#pragma once

#include "io/input/input.hpp"
#include "jobs/flags.hpp"

namespace cosaddle {

/// The flags for risk parity and for views, and the files that they name.
class GoalInputs {
 public:
  // Each in the current group.
  void declare_parity(Flags& flags);
  void declare_views(Flags& flags);

  /// Throws InputError for flags that do not fit together.
  static void validate(const Flags& flags);
  /// Collective.
  void load(const MarketData& data, const DataRequest& request, const std::vector<Group>& groups, Remarks& remarks);

  std::optional<RiskParity> risk_parity() const;
  bool takes_views() const { return takes_views_; }
  /// For each decision, with their returns as they were written. None without --views.
  const std::vector<Views>& views() const { return views_; }

 private:
  bool risk_parity_ = false;
  std::string budgets_path_;
  Vector budgets_;
  bool takes_views_ = false;
  std::string views_path_;
  double market_sharpe_ = 0.4;  // About what world stocks have earned over a century.
  std::vector<Views> views_;
};

}  // namespace cosaddle
