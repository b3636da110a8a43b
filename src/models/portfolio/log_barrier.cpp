// Newton's method in its primal-dual form, as inside an interior-point method. Each step is a quadratic programme under
// the limits, whose Hessian is Σ + diag(z / x). The start is positive but may break the limits, which a whole step
// mends.
//
// That diagonal outweighs the specific variances about n times. So with many assets the Hessian can do without the
// specific covariances, and Newton's method on the factors solves it. A step then takes one product with Σ.
#include "models/portfolio/log_barrier.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "models/portfolio/feasibility.hpp"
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
  point_ = mandate.point_of({guess});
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
  if (rows.size() < kManyAssets ||
      !qp::factor_newton_pays(covariance.loadings.columns(), mandate.rows().size(), rows.size()))
    return;
  std::vector<double> spread = covariance.specific_variances();
  for (double& entry : spread) entry = std::sqrt(std::max(entry, 0.0));
  rough_ = Covariance{rows, covariance.loadings, std::move(spread)};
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
  mandate_.segments().spread(slopes, program.linear);
  return program;
}

// z / x
std::vector<double> LogBarrier::curvatures() const {
  std::vector<double> result(weights_.size());
  for (std::size_t i = 0; i < result.size(); ++i) result[i] = budgets_[i] > 0 ? marginals_[i] / weights_[i] : 0;
  return result;
}

// Centred at the point, so that no large terms cancel. Without short sales, gross exposure is the budget again.
qp::Program LogBarrier::newton_model() const {
  qp::Program model = tangent();
  for (const std::size_t row : {Mandate::kBudgetRow, mandate_.gross_row().value_or(Mandate::kBudgetRow)}) {
    if (row == Mandate::kBudgetRow && budget_ == Budget::kept) continue;
    model.constraints.row_min[row] = -kNoLimit;
    model.constraints.row_max[row] = kNoLimit;
  }
  const std::vector<double> gradient = model.quadratic_gradient(point_.x);
  std::vector<double> diagonal = model.hessian_diagonal();
  std::vector<double> added = curvatures();
  const Segments& segments = mandate_.segments();
  for (std::size_t k = 0; k < diagonal.size(); ++k) {
    model.linear[k] += gradient[k];
    diagonal[k] += added[segments.all()[k].asset];
  }
  model.centre = point_.x;
  model.hessian.diagonal = [diagonal = std::move(diagonal)] { return diagonal; };
  model.hessian.multiply = [&segments, &covariance = rough_ ? *rough_ : covariance_, added = std::move(added)](
                               std::span<const double> in, std::span<double> out, std::span<double> sums) {
    const std::vector<double> change = segments.sum_by_asset(in);
    std::vector<double> image(change.size());
    covariance.multiply(change, image, sums);
    for (std::size_t i = 0; i < image.size(); ++i) image[i] += added[i] * change[i];
    segments.spread(image, out);
  };
  return model;
}

// Each segment takes its asset's slope, as in Mandate::factor_form. A fixed weight may have any curvature.
qp::Solution LogBarrier::minimise(const qp::Program& model) const {
  const qp::SolverSettings settings = stoppable_settings(control_);
  if (!rough_) return qp::solve(model, point_, settings);
  const std::vector<double> added = curvatures();
  qp::FactorForm form{rough_->loadings};
  for (const Segment& segment : mandate_.segments().all()) {
    const std::size_t i = segment.asset;
    form.row_of.push_back(i);
    form.curvature.push_back(budgets_[i] > 0 ? rough_->spread[i] * rough_->spread[i] + added[i] : lambda_);
    form.anchor.push_back(weights_[i] - segment.from);
  }
  return qp::solve(model, form, point_, settings);
}

// The slope along the step d starts at −dᵀHd, or lower. The step is halved until the terms of higher order take back
// less than all of that.
double LogBarrier::step_length(const qp::Program& model, const qp::Point& next, std::span<const double> step) const {
  constexpr double kMostTakenBack = 0.9;  // Armijo's rule, which keeps a tenth of the slope's promise.
  constexpr double kShortest = 1e-9;      // Below it, the test sees only round-off.
  constexpr double kSafeChange = 0.05;    // Of each weight. A logarithm is a parabola that far.
  MPI_Comm comm = mandate_.assets().comm();
  std::array<double, 2> largest{};
  auto& [fall, change] = largest;
  for (std::size_t i = 0; i < step.size(); ++i) {
    if (budgets_[i] == 0) continue;
    fall = std::max(fall, -step[i] / weights_[i]);
    change = std::max(change, std::abs(step[i]) / weights_[i]);
  }
  reduce_all(comm, largest, MPI_MAX);
  double length = fall > kDeepestFall ? kDeepestFall / fall : 1;
  if (breach_ > kNoBreach || change < kSafeChange) return length;

  const std::vector<double> image = model.quadratic_gradient(next.x);
  double modelled = 0;
  for (std::size_t k = 0; k < image.size(); ++k) modelled += (next.x[k] - point_.x[k]) * image[k];
  modelled = sum_over(comm, modelled);
  while (length > kShortest) {
    double beyond_model = 0;
    for (std::size_t i = 0; i < step.size(); ++i) {
      if (budgets_[i] == 0) continue;
      const double u = length * step[i] / weights_[i];
      beyond_model += lambda_ * budgets_[i] * (u - std::log1p(u)) - marginals_[i] * weights_[i] * u * u / 2;
    }
    if (length * length * modelled / 2 + sum_over(comm, beyond_model) <= kMostTakenBack * length * modelled) break;
    length /= 2;
  }
  return length;
}

// z follows the linearisation of x z = λ b.
void LogBarrier::move(const qp::Point& next, std::span<const double> step, double length) {
  constexpr double kWidestMiss = 10;  // Of z, by a factor, against λ b / x.
  const std::vector<double> before = weights_;
  point_ = {length < 1 ? qp::blend(point_, next, length).x : next.x, next.y};
  weights_ = mandate_.weights(point_.x);
  breach_ *= 1 - length;
  for (std::size_t i = 0; i < step.size(); ++i) {
    if (budgets_[i] == 0) continue;
    const double exact = lambda_ * budgets_[i] / weights_[i];
    const double linearised = (lambda_ * budgets_[i] - marginals_[i] * step[i]) / before[i];
    marginals_[i] = std::clamp(linearised, exact / kWidestMiss, exact * kWidestMiss);
  }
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
  const qp::Point next = minimise(model).point;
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
  constexpr int kMostSteps = 200;  // Five to ten are usual.
  // z is the marginal risk, which grows as x does, and so as the root of λ.
  for (std::size_t i = 0; i < weights_.size(); ++i)
    marginals_[i] = budgets_[i] > 0 ? std::sqrt(lambda * lambda_) * budgets_[i] / weights_[i] : 0;
  lambda_ = lambda;
  double last_step = kNoLimit;
  for (int count = 0; count < kMostSteps; ++count) {
    if (const auto status = control_.exhausted()) return *status;
    const qp::Program model = newton_model();
    const qp::Solution next = minimise(model);
    if (const auto status = control_.halted()) return *status;
    std::vector<double> step = mandate_.weights(next.point.x);
    double largest = 0;
    for (std::size_t i = 0; i < step.size(); ++i) {
      step[i] -= weights_[i];
      largest = std::max(largest, std::abs(step[i]) / (weights_[i] + kWeightNoise / kSettledStep));
    }
    largest = max_over(mandate_.assets().comm(), largest);
    move(next.point, step, step_length(model, next.point, step));
    control_.count_iteration();
    control_.report({.residual = largest});
    if (largest <= kSettledStep && next.optimal && breach_ <= kNoBreach) return Status::converged;
    if (find_squeezed()) return Status::infeasible;
    // The rough Hessian converges only linearly, and must do so fast enough for a settled step to leave little.
    constexpr int kMostRoughSteps = 25;   // Over twice what a cold start takes.
    constexpr double kNear = 1e-2;        // Of a weight. Further off, even exact steps do not shrink steadily.
    constexpr double kSlowestRate = 0.1;  // A settled step then leaves a tenth of itself.
    if (count == kMostRoughSteps || (last_step < kNear && largest > kSlowestRate * last_step)) rough_.reset();
    last_step = largest;
  }
  control_.stall(
      "the shares of risk have stopped improving; round-off does this where risks or budgets lie very far apart, and a "
      "higher --floor, or 0 for the smallest budgets, may help");
  return control_.halted().value_or(Status::stalled);
}

}  // namespace cosaddle
