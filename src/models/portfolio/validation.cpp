#include "models/portfolio/validation.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "models/problem/terms/cvar.hpp"
#include "qp/root_finder.hpp"

namespace cosaddle {
namespace {

constexpr double kPromised = 0.01;  // Of the target: how near a calibration comes.

// The one that a target volatility refers to.
double counted_risk(const Problem& problem, const HeldOut& held_out) {
  const Validation& figures = held_out.figures;
  return problem.risk.tracks_benchmark ? figures.tracking_error.value_or(figures.volatility) : figures.volatility;
}

const char* name_of_risk(const Problem& problem) {
  return problem.risk.benchmark != nullptr && problem.risk.tracks_benchmark ? "tracking error" : "volatility";
}

/// The search for the model's target t at which the held-out risk h(t) is the wanted one. h is nearly proportional to
/// t, but flat below the least risk and above that of the greatest return, and it jumps under cardinality limits.
class Calibration {
 public:
  Calibration(HeldOutFolds& folds, Problem problem, RunControl& control)
      : folds_(folds), problem_(std::move(problem)), control_(control) {}

  /// The best trial, or a failed one.
  HeldOut run() {
    constexpr double kNarrowest = 1e-3;  // Of the target. A bracket so narrow, and still wide of the mark, has a jump.
    const auto is_at_a_jump = [&](const qp::RootTrial& below, const qp::RootTrial& above) {
      return std::abs(above.at - below.at) <= kNarrowest * above.at;
    };
    wanted_ = std::get<TargetVolatility>(problem_.objective).value;
    if (std::optional<qp::RootTrial> first = try_target(wanted_)) {
      qp::find_root({[&](double target, const qp::Point&) { return try_target(target); },
                     [&](const qp::RootTrial& last) { return step_out(last); }, is_at_a_jump},
                    std::move(*first));
    }
    return trials_.back().status != Status::converged ? trials_.back() : best_trial();
  }

  /// Replaces the outcome by that at the trial's target. A run that is stopped without new weights keeps its own.
  void apply(const HeldOut& best, PortfolioRun& run, holdings::Effort effort, GoalOutcome& outcome) const {
    if (excess_of(best) > kPromised) {
      outcome = too_risky(counted_risk(problem_, best));
      return;
    }
    GoalOutcome calibrated = run.solve(TargetVolatility{best.figures.model_target.value_or(wanted_)}, effort);
    // Where the least risk is above that target, the folds took theirs too.
    if (calibrated.infeasibility.least_volatility) calibrated = run.solve(TradeOff{0}, effort);
    outcome.status = calibrated.status;
    if (calibrated.has_portfolio() || calibrated.status == Status::infeasible) outcome = std::move(calibrated);
    const auto is_above = [&](const HeldOut& trial) { return excess_of(trial) > 0; };
    if (excess_of(best) >= -kPromised || std::ranges::none_of(trials_, is_above)) return;
    outcome.warnings.push_back(
        fmt::format("the held-out {} is {:.1f}% below the target, since it jumps past that as the holdings change",
                    name_of_risk(problem_), -100 * excess_of(best)));
  }

 private:
  double excess_of(const HeldOut& trial) const { return counted_risk(problem_, trial) / wanted_ - 1; }

  GoalOutcome too_risky(double least) const {
    return GoalOutcome::refusal(
        {.explanation = fmt::format(
             "no portfolio has a held-out {} as low as {:g}; under these limits the least is {:.8g} per period",
             name_of_risk(problem_), wanted_, least),
         .least_volatility = least});
  }

  std::optional<qp::RootTrial> try_target(double target) {
    constexpr double kAim = kPromised / 2;
    problem_.objective = TargetVolatility{target};
    HeldOut& trial = trials_.emplace_back(folds_.measure(problem_, control_));
    trial.figures.model_target = target;
    if (trial.status != Status::converged || std::abs(excess_of(trial)) <= kAim) return std::nullopt;
    return qp::RootTrial{target, excess_of(trial)};
  }

  // From the folds' own risk, which is off any flat stretch. Each step overshoots more, so as to bracket the root.
  std::optional<double> step_out(const qp::RootTrial& last) const {
    constexpr double kUnchanged = 1e-6;
    constexpr double kLongestStep = 4;
    if (trials_.size() > 1 && std::abs(last.excess - excess_of(trials_[trials_.size() - 2])) <= kUnchanged)
      return std::nullopt;
    const double predicted = trials_.back().predicted;
    const double from = last.excess > 0 ? std::min(last.at, predicted) : std::max(last.at, predicted);
    const double ratio = std::pow(1 + last.excess, -static_cast<double>(trials_.size()));
    return from * std::clamp(ratio, 1 / kLongestStep, kLongestStep);
  }

  // The nearest of those that are not too risky, and failing those, the least risky.
  const HeldOut& best_trial() const {
    const auto rank = [&](const HeldOut& trial) {
      return std::pair(excess_of(trial) > kPromised, std::abs(excess_of(trial)));
    };
    return *std::ranges::min_element(trials_, {}, rank);
  }

  HeldOutFolds& folds_;
  Problem problem_;
  RunControl& control_;
  double wanted_ = 0;
  std::vector<HeldOut> trials_;
};

void report_failure(const HeldOut& held_out, bool calibrates, RunControl& control, GoalOutcome& outcome) {
  if (held_out.status == Status::infeasible && calibrates) {
    outcome =
        GoalOutcome::refusal({"the target cannot be calibrated, since a fold is infeasible: " + held_out.failure});
  } else if (held_out.status == Status::infeasible) {
    outcome.warnings.push_back("there is no held-out risk, since a fold is infeasible: " + held_out.failure);
  } else {
    outcome.warnings.push_back(fmt::format("there is no held-out risk{}, since the folds did not finish",
                                           calibrates ? ", and the target is not calibrated" : ""));
    if (held_out.status == Status::stalled) control.stall("in a fold of `validate`, " + held_out.failure);
    outcome.status = held_out.status;
  }
}

std::vector<std::string> doubts_of(const HeldOut& held_out, const Problem& problem) {
  constexpr double kManyGaps = 0.1;   // Of the weight. The figure is then about as much too low.
  constexpr double kClearMiss = 1.1;  // Its own standard error is some 7%.
  std::vector<std::string> warnings;
  if (held_out.weight_in_gaps > kManyGaps) {
    warnings.push_back(fmt::format(
        "{:.0f}% of the weight had no return in the held-out periods, and earned nothing there, so the held-out risk "
        "is understated; `min_history` drops short histories",
        100 * held_out.weight_in_gaps));
  }
  if (held_out.figures.model_target) return warnings;
  if (held_out.nearest_goals > 0) {
    warnings.push_back(fmt::format("the goal was out of reach in {} of the {} folds, which took the nearest portfolio",
                                   held_out.nearest_goals, HeldOutFolds::kCount));
  }
  const auto review = [&](Measure measure, double found, double wanted, const char* which) {
    if (wanted > 0 && found > kClearMiss * wanted)
      warnings.push_back(
          fmt::format("the held-out {} is {:.3g} times {}, since the weights fit noise; more periods, or a lower "
                      "`max_weight`, lessen that",
                      name_of(measure), found / wanted, which));
  };
  review(Measure::cvar, held_out.figures.cvar, problem.term<CvarLimit>().max_cvar, "`max_cvar`");
  if (const auto* target = std::get_if<TargetRisk>(&problem.objective))
    review(problem.risk.measure, held_out.figures.risk.value_or(0), target->value, "`target_risk`");
  const auto* goal = std::get_if<TargetVolatility>(&problem.objective);
  if (goal != nullptr && held_out.figures.risk)
    review(problem.risk.measure, *held_out.figures.risk, goal->value * goal->value, "`target_risk`");
  if (goal != nullptr && goal->value > 0 && problem.risk.measure == Measure::variance &&
      counted_risk(problem, held_out) > kClearMiss * goal->value) {
    warnings.push_back(fmt::format("the held-out {} is {:.3g} times the target; `calibrate` makes it meet the target",
                                   name_of_risk(problem), counted_risk(problem, held_out) / goal->value));
  }
  return warnings;
}

}  // namespace

void refuse_validation(const PortfolioOptions& options, std::string_view command) {
  if (options.validate || options.calibrate)
    throw InputError(fmt::format("{} takes neither `validate` nor `calibrate`; solve for one portfolio", command));
}

bool asks_for_validation(const PortfolioOptions& options) {
  if (options.calibrate && (options.risk_parity || !(options.target_volatility.value_or(0) > 0)))
    throw InputError("`calibrate` needs a `target_volatility` above 0; give one, or `validate` in its place");
  return options.validate || options.calibrate;
}

std::optional<Validation> Validator::validate(const Problem& problem, PortfolioRun& run, holdings::Effort effort,
                                              GoalOutcome& outcome) {
  RunControl& control = run.optimiser().control();
  const bool calibrates = calibrates_ && std::holds_alternative<TargetVolatility>(problem.objective);
  // It is then the held-out risk that decides whether the target is too low.
  if (calibrates && outcome.infeasibility.least_volatility) outcome = run.solve(TradeOff{0}, effort);
  if (!is_finished(outcome.status)) return std::nullopt;

  Calibration calibration(folds, problem, control);
  const HeldOut held_out = calibrates ? calibration.run() : folds.measure(problem, control);
  if (held_out.status != Status::converged) {
    report_failure(held_out, calibrates, control, outcome);
    return std::nullopt;
  }
  if (calibrates) calibration.apply(held_out, run, effort, outcome);
  if (!is_finished(outcome.status)) return std::nullopt;
  for (std::string& warning : doubts_of(held_out, problem)) outcome.warnings.push_back(std::move(warning));
  return held_out.figures;
}

}  // namespace cosaddle
