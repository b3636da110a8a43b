// The part of a job that says how far its risk forecast holds.
#include <fmt/format.h>

#include <cmath>

#include "jobs/job.hpp"
#include "models/risk/risk_model.hpp"

namespace cosaddle {

void Job::declare_validation() {
  takes_validation_ = true;
  flags.start_group("Checking the risk forecast");
  flags.toggle("--validate", validates_, "Also give the risk on held-out periods, from five more solves");
  flags.toggle("--calibrate", calibrates_, "Make that held-out risk meet --target-volatility");
}

void Job::require_history_to_validate() const {
  if (calibrates_ && goal_.measure() != Measure::variance)
    throw InputError("--calibrate is for the variance, and does not take --risk-measure; give --validate in its place");
  flags.needs("--calibrate", "--target-volatility");
  if (!validates_ && !calibrates_) return;
  for (const char* source : {"--risk-model", "--covariance", "--specific-variance", "--specific-volatility"}) {
    if (!flags.given(source)) continue;
    throw InputError(fmt::format(
        "{} learns the model again without some periods, and the model of {} has no history; leave out one of them",
        calibrates_ ? "--calibrate" : "--validate", source));
  }
}

void Job::add_validation(const Validation& held_out, const Portfolio& portfolio) {
  const Calendar calendar{inputs_.data.periods_per_year};
  Json& figures = summary_["validation"];
  Table table{fmt::format("Held out, per {}", calendar.span()), {"", "In sample", "Held out"}};
  const auto add = [&](const char* label, const char* key, double own, std::optional<double> value, double power) {
    if (!value) return;
    figures[key] = *value;
    if (calendar.periods_per_year) figures["annual"][key] = *value * calendar.factor(power);
    table.rows.push_back({label, fmt::format("{:.4g}%", 100 * own * calendar.factor(power)),
                          fmt::format("{:.4g}%", 100 * *value * calendar.factor(power))});
  };
  add("Volatility", "volatility", std::sqrt(portfolio.variance), held_out.volatility, 0.5);
  add("Tracking error", "tracking_error", portfolio.tracking_error, held_out.tracking_error, 0.5);
  add("Expected return", "expected_return", portfolio.expected_return, held_out.expected_return, 1);
  figures["cvar"] = held_out.cvar;
  if (held_out.risk) figures["risk"] = *held_out.risk;
  const auto add_tail = [&](Measure measure, double own, double value) {
    table.rows.push_back({fmt::format("{}, per period", measure_label(measure, goal_.confidence())),
                          measure_text(measure, own), measure_text(measure, value)});
  };
  if (held_out.risk) add_tail(goal_.measure(), portfolio.risk, *held_out.risk);
  if (flags.given("--max-cvar") && goal_.measure() != Measure::cvar)
    add_tail(Measure::cvar, portfolio.cvar.weight, held_out.cvar);
  table.note = "Each fifth of the periods is held out from a solve, whose weights are then applied to it.";
  if (held_out.expected_return) table.note += " The held-out return is very uncertain, and too low for survivors.";
  if (held_out.model_target) {
    figures["model_target"] = *held_out.model_target;
    table.note +=
        fmt::format(" The model's own target was {:.4g}%.", 100 * *held_out.model_target * calendar.factor(0.5));
  }
  document_.tables.insert(document_.tables.begin() + static_cast<std::ptrdiff_t>(headline_ + 1), std::move(table));
}

void Job::remark_on_risk(PortfolioResult& result) {
  const bool is_learned = result.risk_model.parts().shrinkage.has_value();
  const bool shows_risk = shown_ == Shown::portfolios || summary_.contains("volatility");
  if (!is_learned || !shows_risk || validates_ || calibrates_) return;
  const char* where = inputs_.data.risk_model ? " in a solve from the returns" : takes_validation_ ? "" : " in a solve";
  if (flags.given("--target-volatility")) {
    result.warnings.push_back(
        fmt::format("the target is met in-sample, and the real risk is often twice that; --validate{} checks it on "
                    "held-out periods, and --calibrate meets it there",
                    where));
    return;
  }
  document_.remarks.push_back(fmt::format(
      "The predicted risk is in-sample, and too low for optimised weights; --validate{} checks it on held-out periods.",
      where));
}

}  // namespace cosaddle
