// Algorithm 4 with  Σ = D θ D,  Θ = {θ ⪰ 0, tr θ ≤ bound}  and  g₁ = (½ xᵀΣx − κ · net return) / unit.
//
// Variances may lie many decades apart. So the unit is the variance near the solution, x moves in the metric of the
// variances, and the limits are met by an exact projection, since no one step would suit all their multipliers.
// ℓ and ε are divided by √(2ε), the length of ∇ℓ where the misfit is ε. Otherwise w would move far too slowly.
#include <algorithm>
#include <cmath>

#include <cosaddle/models/robust.hpp>

#include "models/convex/describe.hpp"
#include "models/convex/feasibility.hpp"
#include "models/convex/goals.hpp"
#include "models/learning/flat_matrix.hpp"
#include "models/portfolio/thin_data.hpp"
#include "models/problem/terms/from_options.hpp"
#include "models/robust/known_entries.hpp"
#include "models/robust/run_to_tolerance.hpp"
#include "parallel/collective.hpp"
#include "parallel/validate.hpp"
#include "qp/projection_map.hpp"
#include "saddle/backtracking_method.hpp"
#include "spectral/eigenpairs.hpp"

namespace cosaddle {
namespace {

class WorstCase {
 public:
  WorstCase(const Sample& sample, const Mandate& mandate, const WorstCaseOptions& options, RunControl& control)
      : mandate_(mandate),
        control_(control),
        kappa_(options.kappa),
        known_(sample, options),
        epsilon_(options.epsilon.value_or(1 / std::sqrt(options.solver.max_iterations))),
        loss_unit_(std::sqrt(2 * epsilon_)),
        trace_bound_(options.trace_bound * known_.trace()),
        theta_set_(std::make_shared<PsdMap>(sample.rows(), trace_bound_)),
        sigma_(std::make_shared<Covariance>(Covariance{sample.rows(), Dense(sample.rows().count(), 0),
                                                       known_.volatilities(),
                                                       std::make_unique<DenseSymmetric>(sample.rows())})),
        program_(mandate.program(*sigma_, kappa_)) {
    require(epsilon_ > 0, "epsilon", epsilon_, "positive");
  }

  WorstCaseResult solve() {
    const Vector filled = known_.filled();
    const Vector theta = zeros_like(filled);
    theta_set_->apply(filled, zeros_like(filled), 1, theta);
    load(theta);
    const double reported_unit = qp::SaddleForm(program_).unit();
    const std::vector<double> start = choose_scale();
    method_ = make_pessimistic(problem(), Partition::from_local_size(comm(), start.size()).vector(start),
                               Partition::even(comm(), 0).vector(), theta, epsilon_ / loss_unit_,
                               {.shrink = kStepShrink, .growth = kStepGrowth, .quadratic_in_x = true, .restart = true});
    // With everything scaled, a γ far from one only means that x rests at a vertex, where τ would then trap it.
    constexpr double kWidestBalance = 30;
    dynamic_cast<BacktrackingMethod&>(*method_).rebalance_freely_within(kWidestBalance);
    const auto objective = [&](const Iterate& at) { return objective_at(at); };
    const auto gap_is_closed = [&] { return assess(priced_point()).is_optimal(control_.tolerance()); };
    const auto unbounded = [&](const Iterate& at) { return is_unbounded(mandate_, Reading(at.x)); };
    const auto [status, record] =
        run_to_tolerance(*method_, control_, {control_.tolerance(), objective, gap_is_closed, unbounded});
    if (status == Status::infeasible) return {{.infeasibility = unbounded_weights()}};

    const qp::Point point = priced_point();
    const double gap = assess(point).gap;
    WorstCaseResult result{{status, describe(mandate_, *sigma_, program_, kappa_, point), as_operator(sigma_)},
                           epsilon_,
                           least_loss(),
                           known_.loss(method_->last().theta) - least_loss(),
                           multiplier() * unit_ / reported_unit,
                           known_.unknown_pairs()};
    result.run.portfolio.duality_gap = gap;
    result.run.portfolio.residual = record.residual;
    result.run.learning.residual = record.learning_residual;
    return result;
  }

 private:
  MPI_Comm comm() const { return mandate_.assets().comm(); }
  void load(Vec theta) const { copy(as_column<const double>(Reading(theta)), as_column(sigma_->theta->values())); }
  double least_loss() const { return loss_unit_ * only_entry(method_->learner().parameter().vector); }
  double multiplier() const { return only_entry(method_->last().w) / loss_unit_; }

  // The same problem for independent assets is quickly solved. It gives the unit, the metric and a start.
  std::vector<double> choose_scale() {
    const Covariance independent = known_.independent_assets(epsilon_);
    const qp::Program nearby = mandate_.program(independent, kappa_);
    qp::Solution solution = qp::solve(nearby, mandate_.even_start(), stoppable_settings(control_));
    unit_ = solution.assessment.quadratic > 0 ? solution.assessment.quadratic : qp::SaddleForm(nearby).unit();
    std::vector<double> metric = nearby.hessian_diagonal();
    for (double& entry : metric) entry /= unit_;
    limits_ = stoppable_projection(mandate_, metric, control_);
    return std::move(solution.point.x);
  }

  // (Σx − κ · the net return's slope) / unit
  void gradient_x(std::span<const double> x, Vec theta, std::span<double> out) const {
    load(theta);
    const std::vector<double> risk = program_.quadratic_gradient(x);
    for (std::size_t k = 0; k < out.size(); ++k) out[k] = (risk[k] + program_.linear[k]) / unit_;
  }

  // (Dx)(Dx)ᵀ / (2 unit)
  void gradient_theta(std::span<const double> x, Vec out) const {
    std::vector<double> z = mandate_.weights(x);
    for (std::size_t i = 0; i < z.size(); ++i) z[i] *= known_.volatilities()[i] / std::sqrt(2 * unit_);
    sigma_->theta->sample_outer_product(as_column<const double>(z), Writing(out));
  }

  PessimisticProblem problem() const {
    PessimisticProblem result{{.f = limits_, .h = box(0, 0), .linear_in_y = true}};
    result.saddle.gradient_x = [this](Vec x, Vec, Parameter theta, Vec out) {
      gradient_x(Reading(x), theta.vector, Writing(out));
    };
    result.saddle.gradient_y = [](Vec, Vec, Parameter, Vec) {};
    result.gradient_theta = [this](Vec x, Vec, Vec out) { gradient_theta(Reading(x), out); };
    result.loss = [this](Vec theta) { return known_.loss(theta) / loss_unit_; };
    result.loss_gradient = [this](Vec theta, Vec out) {
      known_.loss_gradient(theta, out);
      check(VecScale(out, 1 / loss_unit_));
    };
    result.loss_lipschitz = 1 / loss_unit_;
    result.theta_set = theta_set_;
    // xᵀΣx ≤ tr θ ‖Dx‖², for any weights within their bounds.
    const CheckedLimits& limits = mandate_.limits();
    double widest = 0;
    for (std::size_t i = 0; i < limits.lower.size(); ++i)
      widest += std::pow(known_.volatilities()[i] * std::max(-limits.lower[i], limits.upper[i]), 2);
    result.g1_range = std::max(trace_bound_ * sum_over(comm(), widest) / (2 * unit_), 1.0);
    return result;
  }

  double objective_at(const Iterate& at) const {
    load(at.theta);
    const std::vector<double> x = mandate_.weights(Reading(at.x));
    std::vector<double> risk(x.size());
    sigma_->multiply(x, risk);
    return sum_over(comm(), dot(x, risk)) / 2 - kappa_ * mandate_.returns().net(x);
  }

  qp::Point priced_point() const {
    const Reading x(method_->last().x);
    std::vector<double> gradient(x.size());
    gradient_x(x, method_->last().theta, gradient);
    qp::Point point{{x.begin(), x.end()}, limits_->step_from(x, gradient, 1).y};
    for (double& price : point.y) price *= unit_;
    return point;
  }

  // Under the method's θ, which it leaves in Σ, but with the gap of the whole problem.
  qp::Assessment assess(const qp::Point& point) const {
    const double rise = possible_rise(point);
    const qp::Assessment best = best_response(point);
    load(method_->last().theta);
    qp::Assessment result = qp::assess(program_, point);
    result.gap = std::max(result.objective + rise - (best.objective - best.gap), 0.0);
    result.round_off = best.round_off;
    return result;
  }

  // How much worse than θ any allowed covariance can be for these weights. The Lagrangian g₁ − w (ℓ − ℓ* − ε) is
  // concave in θ, so at most its linearisation. Over Θ, the greatest ⟨M, ·⟩ is the trace bound times λ_max(M), or zero.
  double possible_rise(const qp::Point& point) const {
    Vec theta = method_->last().theta;
    const double w = multiplier();
    const Vector slope = zeros_like(theta);
    const Vector misfit = zeros_like(theta);
    gradient_theta(point.x, slope);
    known_.loss_gradient(theta, misfit);
    check(VecAXPY(slope, -w, misfit));
    double at_theta = 0;
    check(VecDot(slope, theta, &at_theta));
    load(slope);
    const double greatest = trace_bound_ * std::max(eigenvalues(*sigma_->theta).front(), 0.0);
    return unit_ * std::max(greatest - at_theta + w * (least_loss() + epsilon_ - known_.loss(theta)), 0.0);
  }

  // The best portfolio against any allowed covariance bounds the optimum from below. θ may be just outside those.
  // Mixed with a share t of a minimiser of ℓ it is inside, and still at least (1 − t) θ.
  qp::Assessment best_response(const qp::Point& point) const {
    // A projected gradient step of length s ends within s · diam Θ of the least loss, and diam Θ < 2 · trace bound.
    const double step = method_->learner().residual();
    const double surely_below = std::max(least_loss() - step * (2 * trace_bound_ + step), 0.0);
    const double kept = epsilon_ / std::max(known_.loss(method_->last().theta) - surely_below, epsilon_);
    load(method_->last().theta);
    for (double& entry : sigma_->theta->values()) entry *= kept;
    return qp::solve(program_, point, stoppable_settings(control_)).assessment;
  }

  const Mandate& mandate_;
  RunControl& control_;
  double kappa_;
  KnownEntries known_;
  double epsilon_;
  double loss_unit_;
  double trace_bound_;
  std::shared_ptr<PsdMap> theta_set_;
  std::shared_ptr<Covariance> sigma_;  // Holds whichever θ was loaded last.
  qp::Program program_;
  double unit_ = 1;
  std::shared_ptr<qp::ProjectionMap> limits_;
  std::unique_ptr<Method> method_;
};

}  // namespace

WorstCaseResult solve_worst_case(const Market& market, const WorstCaseOptions& options) {
  constexpr double kDenseCopies = 25;  // Of θ, in the method, its learner and the projection.
  require(options.kappa >= 0 && std::isfinite(options.kappa), "kappa", options.kappa, "finite and at least 0");
  require(options.trace_bound >= 1, "the trace bound", options.trace_bound, "at least 1");
  const Problem plain = problem_of({.limits = options.limits, .trading = options.trading});
  plain.require_plain_terms("the worst-case method");
  if (!market.named_factors.empty()) throw InputError("the worst case has no named factors; leave them out");
  const Sample sample(market);
  require_set(sample.assets().has_means, "with a covariance, the mean");
  const Partition& assets = sample.rows();
  RunControl control(assets.comm(), options.solver);
  Mandate mandate = Builder(assets, plain).mandate(sample.assets());
  if (auto conflict = reconcile_limits(mandate, control)) return {{.infeasibility = std::move(*conflict)}};
  require_room_for_flat_matrices(assets, kDenseCopies, "the worst-case method");

  WorstCaseResult result = WorstCase(sample, mandate, options, control).solve();
  if (result.run.status != Status::infeasible)
    result.run.warnings = review_thin_data(sample.assets(), ThinData::traded, result.run.portfolio);
  result.run.learning.min_overlap = sample.periods() > 0 ? sample.resolve_overlap(options.min_overlap) : 0;
  control.sign(result.run, result.run.status);
  return result;
}

}  // namespace cosaddle
