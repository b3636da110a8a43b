#include "jobs/goal_inputs.hpp"

#include <fmt/format.h>

#include <cmath>

#include <cosaddle/parallel/error.hpp>

#include "jobs/input_kinds.hpp"

namespace cosaddle {

void GoalInputs::declare_parity(Flags& flags) {
  flags.toggle("--risk-parity", risk_parity_, "Instead: long-only weights with equal shares of the variance");
  declare_input(flags, "risk-budgets", budgets_path_);
}

void GoalInputs::declare_views(Flags& flags) {
  takes_views_ = true;
  declare_input(flags, "views", views_path_);
  flags.number("--market-sharpe", market_sharpe_, {0}, "The benchmark's Sharpe ratio for a year, in their prior");
}

void GoalInputs::validate(const Flags& flags) {
  flags.needs("--risk-budgets", "--risk-parity");
  flags.needs("--market-sharpe", "--views");
  flags.at_most_one({"--market-sharpe", "--mean"});
  if (flags.given("--views") && !flags.given("--benchmark") && !flags.given("--index") && !flags.given("--mean")) {
    throw InputError(
        "--views start from the means that a benchmark implies; give --benchmark or --index as well, or your own prior "
        "as --mean");
  }
}

void GoalInputs::load(const MarketData& data, const DataRequest& request, const std::vector<Group>& groups,
                      Remarks& remarks) {
  if (!budgets_path_.empty()) budgets_ = read_risk_budgets(data, budgets_path_, request.format, remarks);
  if (views_path_.empty()) return;
  if (!data.periods_per_year && request.mean.empty()) {
    throw InputError(
        "--views needs to know the data's frequency, for --market-sharpe; give --periods-per-year, which is 1 for a "
        "yearly model");
  }
  for (std::vector<InvestorView>& known : read_views(data, views_path_, request.format, groups, remarks))
    views_.push_back({std::move(known), market_sharpe_ / std::sqrt(data.periods_per_year.value_or(1))});
}

std::optional<RiskParity> GoalInputs::risk_parity() const {
  return risk_parity_ ? std::optional(RiskParity{budgets_}) : std::nullopt;
}

}  // namespace cosaddle
