#include "jobs/goal_flags.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include <cosaddle/parallel/error.hpp>

#include "models/risk/losses.hpp"

namespace cosaddle {
namespace {

constexpr std::array kGoals{"--kappa",       "--target-return", "--target-volatility", "--max-sharpe",
                            "--risk-parity", "--target-risk",   "--hierarchical",      "--max-diversification"};

}  // namespace

bool GoalFlags::is_given(const Flags& flags) {
  return std::ranges::any_of(kGoals, [&](const char* name) { return flags.given(name); });
}

void GoalFlags::declare(Flags& flags) {
  flags.start_group("Goal (per period; one of --kappa, --target-return, --target-volatility and --max-sharpe)");
  flags.number("--kappa", kappa_, {0}, "Minimise half the variance less this times the return");
  flags.number("--target-return", target_return_, {}, "The least variance with at least this return");
  flags.number("--target-volatility", target_volatility_, {0}, "The greatest return with at most this volatility");
  flags.toggle("--max-sharpe", max_sharpe_, "The greatest Sharpe ratio");
  declare_rate(flags);
}

void GoalFlags::declare_further_goals(Flags& flags) {
  flags.number("--target-risk", target_risk_, {}, "Instead: the greatest return with --risk-measure at most this");
  flags.toggle("--hierarchical", hierarchical_, "Instead: hierarchical risk parity");
  flags.toggle("--max-diversification", max_diversification_, "Instead: the greatest diversification ratio");
}

void GoalFlags::declare_tail_risk(Flags& flags, bool only_measured) {
  flags.start_group("Tail risk (per period, on the periods of the data)");
  flags.choice("--risk-measure", measure_, {"variance", "cvar", "cdar", "semivariance"},
               only_measured ? "The risk to split by asset" : "What stands for risk in the goal");
  flags.number("--confidence", confidence_, {0, 1}, "Of CVaR and CDaR: the share of the periods outside the tail");
  if (!only_measured) flags.number("--max-cvar", max_cvar_, {}, "The most CVaR, beside any goal");
}

void GoalFlags::declare_rate(Flags& flags) {
  flags.number("--risk-free", risk_free_, {}, "The risk-free rate in Sharpe ratios");
  flags.toggle("--yearly", yearly_, "Targets, views and the risk-free rate are for a year, not a period");
}

void GoalFlags::validate(const Flags& flags) const {
  flags.at_most_one({kGoals.begin(), kGoals.end()});
  if (confidence_ == 0 || confidence_ == 1)
    throw InputError(fmt::format("--confidence is {:g}; give a number between 0 and 1, such as 0.95", confidence_));
  const char* asked = measure_ != Measure::variance ? "--risk-measure" : max_cvar_ ? "--max-cvar" : "--confidence";
  const bool has_periods = flags.given("--returns") || flags.given("--prices") || flags.given("--synthetic");
  if (!has_periods && flags.given(asked)) {
    throw InputError(fmt::format(
        "{} is of the returns in each period, and a covariance or a risk model has none; give --returns or --prices",
        asked));
  }
}

std::vector<std::string> GoalFlags::resolve(std::optional<double> periods_per_year, const std::vector<Views>& views) {
  if (yearly_ && !periods_per_year)
    throw InputError(
        "--yearly needs to know the data's frequency; give --periods-per-year, which is 1 for a yearly model");
  if (yearly_) periods_ = *periods_per_year;
  std::vector<std::string> warnings;
  double boldest = 0;
  for (const Views& known : views) {
    for (const InvestorView& view : known.views) boldest = std::max(boldest, std::abs(view.expected_return));
  }
  if (yearly_ && boldest > 1)
    warnings.push_back(
        fmt::format("a view's return is {:.0f}% a year; if {:g}% is meant, write it so", 100 * boldest, boldest));
  if (yearly_ && (max_cvar_ || target_risk_))
    warnings.push_back(
        fmt::format("{} is for one period, even with --yearly", max_cvar_ ? "--max-cvar" : "--target-risk"));
  review_tail_flags(periods_per_year, warnings);
  if (yearly_ || periods_per_year.value_or(1) <= 1) return warnings;
  // A yearly figure above `plausible` is rare in any market.
  const auto review = [&](const char* flag, std::optional<double> value, double power, double plausible) {
    const double by_year = value.value_or(0) * std::pow(*periods_per_year, power);
    if (by_year <= plausible) return;
    warnings.push_back(
        fmt::format("{} {:g} is per period, which makes {:.0f}% a year; if it is meant for a year, give --yearly", flag,
                    *value, 100 * by_year));
  };
  review("--risk-free", risk_free_, 1, 0.2);
  review("--target-return", target_return_, 1, 0.7);
  review("--target-volatility", target_volatility_, 0.5, 0.5);
  review("a view's return of", boldest, 1, 0.7);
  return warnings;
}

void GoalFlags::review_tail_flags(std::optional<double> periods_per_year, std::vector<std::string>& warnings) const {
  constexpr double kPlausibleVolatility = 0.5;  // A year's. Few portfolios are allowed more.
  if (confidence_ < 0.5) {
    warnings.push_back(
        fmt::format("--confidence {:g} puts {:g}% of the periods in the tail; for the worst {:g}%, give {:g}",
                    confidence_, 100 * (1 - confidence_), 100 * confidence_, 1 - confidence_));
  }
  const auto review_loss = [&](const char* flag, std::optional<double> loss) {
    if (loss >= 1)
      warnings.push_back(fmt::format("{} {:g} allows a loss of {:g}%; write {:g}% as {:g}", flag, *loss, 100 * *loss,
                                     *loss, *loss / 100));
  };
  review_loss("--max-cvar", max_cvar_);
  if (is_linear(measure_)) return review_loss("--target-risk", target_risk_);
  const double yearly = std::sqrt(target_risk_.value_or(0) * periods_per_year.value_or(0));
  if (yearly > kPlausibleVolatility) {
    warnings.push_back(
        fmt::format("--target-risk {0:g} is a {1} per period, whose root makes {2:.0f}% a year; for a deviation of "
                    "{0:g}, give {3:g}",
                    *target_risk_, name_of(measure_), 100 * yearly, *target_risk_ * *target_risk_));
  }
}

std::string GoalFlags::in_given_terms(const Infeasibility& reason) const {
  if (target_risk_ && reason.least_volatility)
    return fmt::format(", which as the variance of --target-risk is {:.10g}",
                       *reason.least_volatility * *reason.least_volatility);
  if (yearly_ && reason.least_volatility)
    return fmt::format(", which is {:.8g} a year", *reason.least_volatility * std::sqrt(periods_));
  if (!yearly_ || !reason.attainable_returns) return "";
  const auto [lowest, highest] = *reason.attainable_returns;
  return fmt::format(", which is from {:.8g} to {:.8g} a year", lowest * periods_, highest * periods_);
}

std::vector<Views> GoalFlags::per_period(std::vector<Views> views) const {
  for (Views& known : views) {
    known.risk_free = risk_free();
    for (InvestorView& view : known.views) view.expected_return /= periods_;
  }
  return views;
}

void GoalFlags::apply_to(PortfolioOptions& options) const {
  options.goal = TradeOff{kappa_};
  if (max_sharpe_) options.goal = MaxSharpe{risk_free()};
  if (target_return_) options.goal = TargetReturn{*target_return_ / periods_};
  if (target_volatility_) options.target_volatility = *target_volatility_ / std::sqrt(periods_);
  options.target_risk = target_risk_;
  options.hierarchical = hierarchical_;
  options.max_diversification = max_diversification_;
  options.risk_measure = measure_;
  options.confidence = confidence_;
  options.limits.max_cvar = max_cvar_.value_or(kNoLimit);
}

}  // namespace cosaddle
