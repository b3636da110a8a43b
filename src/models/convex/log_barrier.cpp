// Newton's method in its primal-dual form, as inside an interior-point method. Each step is a quadratic programme under
// the limits, whose Hessian is Σ + diag(z / x). The start is positive but may break the limits, which a whole step
// mends.
//
// That diagonal outweighs the specific variances about n times. So with many assets the Hessian can do without the
// specific covariances, and Newton's method on the factors solves it. A step then takes one product with Σ.
#include "models/convex/log_barrier.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "models/convex/feasibility.hpp"
#include "models/convex/plain_parity.hpp"
#include "parallel/collective.hpp"

namespace cosaddle {
namespace {

constexpr double kDeepestFall = 0.99;   // Of a weight in one step, which keeps it positive.
constexpr double kSettledStep = 1e-6;   // Of a weight. Newton's method then leaves the square of that.
constexpr double kWeightNoise = 1e-15;  // The last digit of the budget.
constexpr double kNoBreach = 1e-13;     // Well within what a row may be exceeded by.

}  // namespace

// Where all correlations are one, the solution is x ∝ b / σ, and λ is its variance.
LogBarrier::LogBarrier(const Mandate& mandate, const Covariance& covariance, std::vector<double> budgets,
                       RunControl& control, Budget budget)
    : mandate_(mandate), covariance_(covariance), budgets_(std::move(budgets)), control_(control), budget_(budget) {
  MPI_Comm comm = mandate.assets().comm();
  const std::vector<double> variances = covariance.variances();
  std::vector<double> guess(variances.size());
  for (std::size_t i = 0; i < guess.size(); ++i) guess[i] = budgets_[i] > 0 ? budgets_[i] / std::sqrt(variances[i]) : 0;
  const double scale = mandate.limits().budget / sum_entries(comm, guess);
  for (double& weight : guess) weight *= scale;
  point_ = mandate.point_of(guess);
  first_weights_ = weights_ = mandate.weights(point_.x);

  std::vector<double> image(guess.size());
  covariance.multiply(weights_, image);
  double uncorrelated = 0;  // It stands in where the guess happens to be a hedge.
  for (std::size_t i = 0; i < guess.size(); ++i) uncorrelated += variances[i] * guess[i] * guess[i];
  lambda_ = std::max(sum_over(comm, dot(weights_, image)), sum_over(comm, uncorrelated)) / sum_entries(comm, budgets_);
  first_lambda_ = lambda_;
  marginals_.resize(guess.size());
  squeezed_.resize(guess.size());

  constexpr PetscInt kManyAssets = 1000;  // With fewer, exact steps take milliseconds.
  const Partition& rows = mandate.assets();
  if (rows.size() < kManyAssets || (covariance.theta && covariance.loadings.columns() == 0) ||
      !qp::factor_newton_pays(covariance.loadings.columns(), mandate.rows().size(), rows.size()))
    return;
  std::vector<double> volatilities = covariance.specific_variances();
  for (double& entry : volatilities) entry = std::sqrt(std::max(entry, 0.0));
  rough_ = Covariance{rows, covariance.loadings, std::move(volatilities)};
}

bool LogBarrier::meets_limits(std::span<const double> weights) const {
  constexpr double kRoundOff = 1e-12;  // Of the budget.
  const CheckedLimits& limits = mandate_.limits();
  bool is_outside = false;
  for (std::size_t i = 0; i < weights.size(); ++i) {
    is_outside = is_outside || weights[i] < limits.lower[i] || weights[i] > limits.upper[i] ||
                 (budgets_[i] > 0) != (weights[i] > 0);
  }
  if (any_rank(mandate_.assets().comm(), is_outside)) return false;
  const qp::Constraints& rows = mandate_.constraints();
  return rows.excess(rows.columns().multiply(mandate_.variables(weights))) <= kRoundOff * limits.budget;
}

bool LogBarrier::solve_if_limits_are_slack() {
  if (!meets_limits(weights_)) return false;
  std::vector<double> weights = weights_;
  const std::optional<double> lambda = solve_plain_parity(covariance_, budgets_, weights, control_);
  if (!lambda || !meets_limits(weights)) return false;
  lambda_ = *lambda;
  point_ = mandate_.point_of(weights);
  weights_ = std::move(weights);
  return true;
}

double LogBarrier::total_weight() const { return sum_entries(mandate_.assets().comm(), weights_); }

bool LogBarrier::has_vanished(double resolution) const {
  constexpr double kFar = 1e-2;  // Of the first guesses. A tiny budget or a tiny maximum gives a tiny weight at any λ.
  bool is_lost = false;
  for (std::size_t i = 0; i < weights_.size(); ++i)
    is_lost = is_lost || (budgets_[i] > 0 && weights_[i] < std::min(resolution, kFar * first_weights_[i]));
  return lambda_ < kFar * first_lambda_ && any_rank(mandate_.assets().comm(), is_lost);
}

qp::Program LogBarrier::tangent() const {
  qp::Program program = mandate_.program(covariance_, 0);
  std::vector<double> slopes(weights_.size());
  for (std::size_t i = 0; i < slopes.size(); ++i)
    slopes[i] = budgets_[i] > 0 ? -lambda_ * budgets_[i] / weights_[i] : 0;
  mandate_.segments().expand(slopes, program.linear);
  return program;
}

// z / x
std::vector<double> LogBarrier::curvatures() const {
  std::vector<double> result(weights_.size());
  for (std::size_t i = 0; i < result.size(); ++i) result[i] = budgets_[i] > 0 ? marginals_[i] / weights_[i] : 0;
  return result;
}

// Without short sales, gross exposure is the budget again.
qp::Program LogBarrier::newton_model() const {
  qp::Program model = tangent();
  for (const std::size_t row : {Mandate::kBudgetRow, mandate_.gross_row().value_or(Mandate::kBudgetRow)}) {
    if (row == Mandate::kBudgetRow && budget_ == Budget::kept) continue;
    model.constraints.row_min[row] = -kNoLimit;
    model.constraints.row_max[row] = kNoLimit;
  }
  const std::vector<double> gradient = model.quadratic_gradient(point_.x);
  model.hessian = mandate_.hessian(rough_ ? *rough_ : covariance_, curvatures());
  return qp::centred_at(std::move(model), point_.x, gradient);
}

// Each segment takes its asset's slope, as in Mandate::factor_form. A fixed weight may have any curvature.
qp::Solution LogBarrier::solve_model(const qp::Program& model) const {
  const qp::SolverSettings settings = stoppable_settings(control_);
  if (!rough_) return qp::solve(model, point_, settings);
  const std::vector<double> added = curvatures();
  qp::FactorForm form{rough_->loadings};
  for (const Segment& segment : mandate_.segments().all()) {
    const std::size_t i = segment.asset;
    form.row_of.push_back(i);
    form.curvature.push_back(budgets_[i] > 0 ? rough_->volatilities[i] * rough_->volatilities[i] + added[i] : lambda_);
    form.anchor.push_back(weights_[i] - segment.from);
  }
  return qp::solve(model, form, point_, settings);
}

std::optional<qp::Program> LogBarrier::model_at(qp::Point& /*now*/) {
  constexpr int kMostSteps = 200;  // Five to ten are usual.
  if (steps_.count == kMostSteps) {
    control_.stall(
        "the shares of risk have stopped improving; round-off does this where risks or budgets lie very far apart, and "
        "a higher `floor`, or 0 for the smallest budgets, may help");
  }
  steps_.ending = control_.exhausted();
  return steps_.ending ? std::nullopt : std::optional(newton_model());
}

std::optional<qp::Point> LogBarrier::minimise(const qp::Program& model, const qp::Point& /*now*/) {
  qp::Solution next = solve_model(model);
  steps_.ending = control_.halted();
  if (steps_.ending) return std::nullopt;
  steps_.step = mandate_.weights(next.point.x);
  double largest = 0;
  for (std::size_t i = 0; i < weights_.size(); ++i) {
    steps_.step[i] -= weights_[i];
    largest = std::max(largest, std::abs(steps_.step[i]) / (weights_[i] + kWeightNoise / kSettledStep));
  }
  steps_.size_before = std::exchange(steps_.size, max_over(mandate_.assets().comm(), largest));
  steps_.is_exact = next.optimal;
  return std::move(next.point);
}

// The fraction-to-the-boundary rule keeps the weights positive.
LogBarrier::Stride LogBarrier::stride(const qp::Point& /*now*/, const qp::Point& /*next*/) const {
  constexpr double kSafeChange = 0.05;  // Of each weight. A logarithm is a parabola that far.
  std::array<double, 2> largest{};
  auto& [fall, change] = largest;
  for (std::size_t i = 0; i < weights_.size(); ++i) {
    if (budgets_[i] == 0) continue;
    fall = std::max(fall, -steps_.step[i] / weights_[i]);
    change = std::max(change, std::abs(steps_.step[i]) / weights_[i]);
  }
  reduce_all(mandate_.assets().comm(), largest, MPI_MAX);
  return {fall > kDeepestFall ? kDeepestFall / fall : 1, breach_ > kNoBreach || change < kSafeChange};
}

// For a relative change u, an asset's R is  λ b (u − ln(1 + u)) − ½ z x u².
double LogBarrier::beyond_model(const qp::Point& /*now*/, const qp::Point& /*next*/, double length) const {
  double remainder = 0;
  for (std::size_t i = 0; i < weights_.size(); ++i) {
    if (budgets_[i] == 0) continue;
    const double u = length * steps_.step[i] / weights_[i];
    remainder += lambda_ * budgets_[i] * (u - std::log1p(u)) - marginals_[i] * weights_[i] * u * u / 2;
  }
  return 2 * remainder / length;
}

// Brings the weights up to the point. z follows the linearisation of x z = λ b.
void LogBarrier::follow(double length) {
  constexpr double kWidestMiss = 10;  // Of z, by a factor, against λ b / x.
  const std::vector<double> before = std::exchange(weights_, mandate_.weights(point_.x));
  breach_ *= 1 - length;
  for (std::size_t i = 0; i < weights_.size(); ++i) {
    if (budgets_[i] == 0) continue;
    const double exact = lambda_ * budgets_[i] / weights_[i];
    const double linearised = (lambda_ * budgets_[i] - marginals_[i] * steps_.step[i]) / before[i];
    marginals_[i] = std::clamp(linearised, exact / kWidestMiss, exact * kWidestMiss);
  }
}

bool LogBarrier::goes_on_from(const qp::Point& /*now*/, double length) {
  follow(length);
  control_.count_iteration();
  control_.report({.residual = steps_.size});
  const bool is_settled = steps_.size <= kSettledStep && steps_.is_exact && breach_ <= kNoBreach;
  const bool has_no_room = !is_settled && find_squeezed();
  if (is_settled || has_no_room) {
    steps_.ending = is_settled ? Status::converged : Status::infeasible;
    return false;
  }
  // The rough Hessian converges only linearly, and must do so fast enough for a settled step to leave little.
  constexpr int kMostRoughSteps = 25;   // Over twice what a cold start takes.
  constexpr double kNear = 1e-2;        // Of a weight. Further off, even exact steps do not shrink steadily.
  constexpr double kSlowestRate = 0.1;  // A settled step then leaves a tenth of itself.
  const bool is_slow = steps_.size_before < kNear && steps_.size > kSlowestRate * steps_.size_before;
  if (steps_.count == kMostRoughSteps || is_slow) rough_.reset();
  ++steps_.count;
  return true;
}

// Where the limits allow an asset no weight, no step is whole, and each takes its weight down by the deepest fall.
bool LogBarrier::find_squeezed() {
  constexpr double kSqueezed = 2e-8;  // Four such falls.
  squeezed_.assign(weights_.size(), false);
  if (breach_ == 0) return false;
  for (std::size_t i = 0; i < weights_.size(); ++i)
    squeezed_[i] = budgets_[i] > 0 && weights_[i] < kSqueezed * first_weights_[i];
  return any_rank(mandate_.assets().comm(), std::find(squeezed_.begin(), squeezed_.end(), true) != squeezed_.end());
}

Status LogBarrier::meet_budget() {
  qp::Program model = newton_model();
  model.constraints = mandate_.constraints();
  const qp::Point next = solve_model(model).point;
  if (const auto status = control_.halted()) return *status;
  const std::vector<double> weights = mandate_.weights(next.x);
  for (std::size_t i = 0; i < weights.size(); ++i)
    squeezed_[i] = budgets_[i] > 0 && weights[i] < (1 - kDeepestFall) * weights_[i];
  if (any_rank(mandate_.assets().comm(), std::ranges::count(squeezed_, true) > 0)) return Status::infeasible;
  point_ = next;
  weights_ = weights;
  return Status::converged;
}

Status LogBarrier::solve(double lambda) {
  // z is the marginal risk, which grows as x does, and so as the root of λ.
  for (std::size_t i = 0; i < weights_.size(); ++i)
    marginals_[i] = budgets_[i] > 0 ? std::sqrt(lambda * lambda_) * budgets_[i] / weights_[i] : 0;
  lambda_ = lambda;
  steps_ = Steps();
  qp::minimise_by_newton(*this, point_);
  return steps_.ending.value_or(Status::stalled);
}

}  // namespace cosaddle
