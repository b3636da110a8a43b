#pragma once

#include <cosaddle/models/portfolio.hpp>

#include "cli/flags.hpp"

namespace cosaddle {

/// The names of Algorithm's enumerators on the command line, in order.
const std::vector<std::string>& method_names();

/// Declares --scale and --min-overlap, in a new group.
void declare_scale(Flags& flags, Scale& scale, std::optional<int>& min_overlap);
void declare_covariance(Flags& flags, CovarianceOptions& options);

class GoalFlags {
 public:
  void declare(Flags& flags);
  /// Throws InputError if the flags name two goals.
  Goal goal(const Flags& flags) const;
  double risk_free() const { return risk_free_; }

 private:
  double kappa_ = TradeOff().kappa;
  std::optional<double> target_;
  bool max_sharpe_ = false;
  double risk_free_ = 0;
};

}  // namespace cosaddle
