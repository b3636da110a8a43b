#include "models/convex/optimiser.hpp"

#include <fmt/format.h>

#include "models/convex/cvar_limit.hpp"
#include "models/convex/describe.hpp"
#include "models/convex/feasibility.hpp"
#include "models/convex/method_choice.hpp"
#include "parallel/profile.hpp"
#include "qp/interior_start.hpp"
#include "qp/solver.hpp"

namespace cosaddle {
namespace {

// A few steps leave few assets held, and a product with Σ costs in proportion to those.
constexpr std::int64_t kFirstPolish = 3;
// The methods other than the fast one get this many steps to reach the tolerance by themselves. That is enough on
// ordinary data, but they have no metric, and variances that lie far apart would take them millions.
constexpr std::int64_t kOwnSteps = 5000;
// A polish gives up only after many idle rounds, but first-order steps can shake it loose. These many more may fail.
constexpr std::int64_t kIdlePolishes = 3;

}  // namespace

Optimiser::Optimiser(const Mandate& mandate, std::shared_ptr<const Covariance> covariance, CovarianceLearner* learner,
                     RunControl& control, std::optional<qp::Point> start)
    : mandate_(mandate),
      covariance_(std::move(covariance)),
      learner_(learner),
      control_(control),
      factor_form_(mandate.factor_form(*covariance_)),
      point_(start ? std::move(*start) : mandate.even_start()),
      start_(start ? Start::given_weights : Start::even_weights),
      polishes_(kIdlePolishes) {}

qp::Program Optimiser::program_at(double kappa) const {
  return has_tail_measure() ? mandate_.linear_program(kappa) : mandate_.program(*covariance_, kappa);
}

Status Optimiser::solve_at_kappa(double kappa) {
  kappa_ = kappa;
  max_risk_ = kNoLimit;
  program_ = program_at(kappa);
  point_.y[mandate_.return_row()] = 0;
  return solve();
}

Status Optimiser::solve_for_return(double target) {
  kappa_ = 0;
  max_risk_ = kNoLimit;
  program_ = program_at(0);
  mandate_.require_return(program_, target);
  return solve();
}

Status Optimiser::solve_for_risk(double target) {
  kappa_ = 1;
  max_risk_ = target;
  program_ = program_at(1);
  point_.y[mandate_.return_row()] = 0;
  return solve();
}

Status Optimiser::learn() {
  const Stage stage(Phase::optimize);
  if (const auto status = control_.halted()) return *status;
  program_ = program_at(0);
  return solve_quadratic();
}

Status Optimiser::solve() {
  const Stage stage(Phase::optimize);
  const bool was_unbounded = verdict_ == Verdict::unbounded;
  verdict_ = Verdict::open;
  tail_prices_ = {};
  if (const auto status = control_.halted()) return *status;
  if (has_tail_measure()) return solve_on_scenarios(start_ != Start::even_weights && !was_unbounded);
  const Status status = solve_quadratic();
  const bool is_settled = verdict_ == Verdict::open || !breaks_cvar_limit(mandate_, point_.x);
  return is_settled ? status : solve_on_scenarios(verdict_ == Verdict::optimal);
}

std::vector<tail::Term> Optimiser::tail_terms() const {
  std::vector<tail::Term> terms = cvar_terms(mandate_);
  if (has_tail_measure()) terms.push_back({mandate_.measure(), max_risk_});
  return terms;
}

Status Optimiser::solve_on_scenarios(bool is_warm) {
  const auto take = [&](const tail::Solution& solution) {
    assessment_ = solution.assessment;
    residual_ = assessment_.gap > 0 ? assessment_.gap / (assessment_.size + assessment_.gap) : 0;
    if (!solution.risks.empty()) tail_risk_ = solution.risks.back();
  };
  std::optional<Status> limit;
  const auto after_round = [&](const tail::Solution& solution) {
    take(solution);
    control_.count_iteration();
    control_.report({.objective = assessment_.objective,
                     .infeasibility = assessment_.infeasibility,
                     .residual = residual_,
                     .learning_residual = learner_ != nullptr ? learner_->residual() : 0});
    limit = control_.exhausted();
    return limit.has_value();
  };
  tail::Solution solution = tail::solve({mandate_, program_, kappa_, tail_terms()}, is_warm ? &point_ : nullptr,
                                        {control_.tolerance(), stoppable_settings(control_).give_up, after_round});
  take(solution);
  start_ = Start::last_solution;
  point_ = std::move(solution.point);
  verdict_ = solution.optimal ? Verdict::optimal : Verdict::open;
  if (is_unbounded(mandate_, point_.x) && (solution.optimal || !limit)) verdict_ = Verdict::unbounded;
  if (solution.optimal) tail_prices_ = std::move(solution.prices);
  if (const auto status = status_of_verdict()) return *status;
  if (limit) return *limit;
  control_.stall(stall_of_weights(assessment_.gap));
  return *control_.halted();
}

Status Optimiser::solve_quadratic() {
  polishes_ = StallWatch(kIdlePolishes);
  if (start_ == Start::last_solution) {
    if (learned()) polish();
  } else if (needs_no_steps()) {
    polish_at_once();
  }
  start_ = Start::last_solution;
  const std::optional<Status> status = status_of_verdict();
  return status ? *status : iterate();
}

// On a fixed Σ, the fast method's first-order steps only serve to give the polish a start.
bool Optimiser::needs_no_steps() const {
  return learner_ == nullptr && control_.options().method == Algorithm::fast &&
         (start_ == Start::given_weights || factor_form_ || takes_interior_start());
}

void Optimiser::polish_at_once() {
  polish();
  control_.count_iteration();
  report();
}

void Optimiser::report() const {
  control_.report({.objective = assessment_.quadratic / 2 - (kappa_ > 0 ? kappa_ * net_return() : 0),
                   .infeasibility = assessment_.infeasibility,
                   .residual = residual_,
                   .learning_residual = learner_ != nullptr ? learner_->residual() : 0,
                   .multiplier_rank = learner_ != nullptr ? learner_->factor().columns() : 0});
}

std::optional<Status> Optimiser::status_of_verdict() const {
  if (verdict_ == Verdict::open) return std::nullopt;
  return verdict_ == Verdict::optimal ? Status::converged : Status::infeasible;
}

Status Optimiser::iterate() {
  next_polish_ = polish_interval_ = kFirstPolish;
  const qp::SaddleForm form(program_);
  KnownParameter known;
  Learner& learner = learner_ != nullptr ? *learner_ : static_cast<Learner&>(known);
  const auto method = make_portfolio_method(control_.options().method, form, learner, point_);
  return run(*method, [&](const Progress& progress) { return conclude_iteration(form, progress); }).status;
}

std::optional<Status> Optimiser::conclude_iteration(const qp::SaddleForm& form, const Progress& progress) {
  control_.count_iteration();
  const std::optional<Status> limit = control_.exhausted();
  if (!limit && !control_.record_due()) return std::nullopt;

  point_ = form.point_of(progress.method.last());
  measure(form);
  if (polish_is_due(progress)) {
    polish();
    if (!mandate_.impact(kappa_)) measure(form);  // The first-order steps leave the impact out.
    next_polish_ = progress.iteration + polish_interval_;
    polish_interval_ *= 2;
  }
  report();
  if (const auto status = status_of_verdict()) return status;
  if (const auto reason = find_stall()) {
    control_.stall(*reason);
    return control_.halted();
  }
  if (after_iteration && !limit) after_iteration();
  return limit;
}

std::optional<std::string> Optimiser::find_stall() const {
  if (!learned() && learner_->progress().has_stalled()) return learner_->stall_reason();
  if (!polishes_.has_stalled()) return std::nullopt;
  return stall_of_weights(polishes_.least());
}

std::string Optimiser::stall_of_weights(double gap) const {
  return fmt::format(
      "the weights have stopped improving, with a duality gap of {:.2g} that is above the tolerance; round-off does "
      "this where risks or weights lie very far apart, and {}tighter bounds or a looser `tolerance` may help",
      gap, has_tail_measure() ? "" : "a higher `floor`, ");
}

// An iterate has no multiplier for the budget, which the methods keep in their proximal map, so it gets one here.
void Optimiser::measure(const qp::SaddleForm& form) {
  assessment_ = qp::assess(program_, point_);
  const auto [residual, budget_multiplier] = form.unit_step(point_, assessment_);
  residual_ = residual;
  if (verdict_ == Verdict::open) point_.y[Mandate::kBudgetRow] += budget_multiplier;
}

bool Optimiser::polish_is_due(const Progress& progress) const {
  const bool had_its_turn = control_.options().method == Algorithm::fast || residual_ <= control_.tolerance() ||
                            progress.method.primal_steps() >= kOwnSteps;
  return learned() && had_its_turn && progress.iteration >= next_polish_;
}

bool Optimiser::takes_interior_start() const { return !mandate_.impact(kappa_) && qp::interior_start_pays(program_); }

bool Optimiser::is_nearly_optimal() const {
  constexpr double kNear = 1e-5;  // Of the objective, as a duality gap. Few bounds or rows are then left to change.
  return qp::assess(program_, point_).is_optimal(kNear);
}

void Optimiser::polish() {
  const qp::SolverSettings settings = stoppable_settings(control_);
  if (takes_interior_start() && !is_nearly_optimal())
    point_ = qp::interior_start(program_, point_, settings.give_up).value_or(point_);
  qp::Solution solution = factor_form_ ? qp::solve(program_, *factor_form_, point_, settings)
                                       : qp::solve(program_, mandate_.impact(kappa_), point_, settings);
  point_ = std::move(solution.point);
  assessment_ = std::move(solution.assessment);
  verdict_ = solution.optimal ? Verdict::optimal : Verdict::open;
  if (is_unbounded(mandate_, point_.x) && (solution.optimal || !control_.halted())) verdict_ = Verdict::unbounded;
  residual_ = assessment_.gap > 0 ? assessment_.gap / (assessment_.size + assessment_.gap) : 0;
  polishes_.record(assessment_.gap);
}

double Optimiser::negligible_risk() const {
  if (is_linear(mandate_.measure())) return mandate_.scenario_risk()->round_off();
  return round_off_risk(*covariance_, mandate_.weights(point_.x), mandate_.benchmark());
}

Portfolio Optimiser::portfolio() const {
  if (verdict_ != Verdict::open) return describe(mandate_, *covariance_, program_, kappa_, point_, tail_prices_);
  qp::Point feasible = onto_limits(mandate_, program_, point_, control_);
  feasible.x = onto_cvar_limit(mandate_, std::move(feasible.x));
  tail::Prices prices;
  if (has_tail_measure() && max_risk_ == kNoLimit) {
    // The gap is then one for the measure's tangent.
    const ScenarioRisk& scenarios = *mandate_.scenario_risk();
    const Losses losses = scenarios.losses(mandate_.measure(), mandate_.weights(feasible.x));
    prices = {scenarios.gradient(losses, losses.tail()), std::vector<double>(tail_terms().size())};
  }
  return describe(mandate_, *covariance_, program_, kappa_, feasible, prices);
}

}  // namespace cosaddle
