// With Σ = D θ D and C = D⁻¹ S D⁻¹:   ℓ(θ) = ½‖P_known(θ − C)‖²,   Θ = {θ ⪰ 0, tr θ ≤ bound},
// g₁ = (½ xᵀΣx − κ μᵀx) / unit,   g₂ = yᵀAx.
#include "models/robust/worst_case.hpp"

#include <algorithm>
#include <cmath>

#include "models/covariance/flat_matrix.hpp"
#include "models/portfolio/optimiser.hpp"
#include "models/robust/settle.hpp"
#include "parallel/exchange.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {
namespace {

class Evidence {
 public:
  Evidence(const Sample& sample, const WorstCaseOptions& options)
      : rows_(sample.rows()), scaled_(sample.covariance(sample.resolve_overlap(options.min_overlap))) {
    const View c = scaled_->block();
    for (PetscInt i = 0; i < rows_.count(); ++i) spread_.push_back(c(rows_.first() + i, i));
    const double mean = sum_entries(rows_.comm(), spread_) / rows_.size();
    for (double& entry : spread_)
      entry = std::sqrt(options.scale == Scale::correlation || entry <= 0 ? std::max(entry, 0.0) : mean);
    const std::vector<double> all = gather_all(rows_.comm(), spread_);
    widest_ = *std::max_element(all.begin(), all.end());
    for (PetscInt i = 0; i < rows_.count(); ++i) {
      for (PetscInt j = 0; j < rows_.size(); ++j)
        c(j, i) = spread_[i] * all[j] > 0 ? c(j, i) / (spread_[i] * all[j]) : 0;
      trace_ += c(rows_.first() + i, i);
    }
    trace_ = sum_over(rows_.comm(), trace_);
  }

  std::int64_t unknown_pairs() const {
    const auto mine =
        std::count_if(scaled_->values().begin(), scaled_->values().end(), [](double c) { return std::isnan(c); });
    return static_cast<std::int64_t>(sum_over(rows_.comm(), static_cast<double>(mine))) / 2;
  }

  /// Σ at the point of Θ nearest to C with zeros for the unknowns.
  std::shared_ptr<Covariance> first_guess(const ProximalMap& theta_set) const {
    Vector filled = flatten(rows_.comm(), scaled_->values());
    for (double& entry : Writing(filled)) entry = std::isnan(entry) ? 0 : entry;
    const Vector projected = zeros_like(filled);
    theta_set.apply(filled, zeros_like(filled), 1, projected);
    auto sigma = std::make_shared<Covariance>(
        Covariance{rows_, Dense(rows_.count(), 0), spread_, std::make_unique<DenseSymmetric>(rows_)});
    load(projected, *sigma);
    return sigma;
  }

  static void load(Vec theta, Covariance& sigma) {
    copy(as_column<const double>(Reading(theta)), as_column(sigma.theta->values()));
  }

  PessimisticProblem problem(const Program& program, const std::shared_ptr<Covariance>& sigma, Proximal theta_set,
                             double bound) const {
    PessimisticProblem result{program.as_saddle_problem(false)};
    const auto as_matrix = std::make_shared<Matrix>(as_operator(sigma));
    result.saddle.gradient_x = [sigma, as_matrix, gradient = result.saddle.gradient_x](Vec x, Vec y, Parameter theta,
                                                                                       Vec out) {
      load(theta.vector, *sigma);
      gradient(x, y, {.matrix = *as_matrix}, out);
    };
    // (Dx)(Dx)ᵀ / (2 unit)
    result.gradient_theta = [this, unit = program.unit](Vec x, Vec, Vec out) {
      Dense z(as_column<const double>(Reading(x)));
      for (PetscInt i = 0; i < rows_.count(); ++i) z(i, 0) *= spread_[i] / std::sqrt(2 * unit);
      scaled_->sample_outer_product(z, Writing(out));
    };
    result.loss_gradient = [this](Vec theta, Vec out) {
      const Reading entries(theta);
      const Writing misfit(out);
      for (std::size_t k = 0; k < misfit.size(); ++k) misfit[k] = misfit_at(entries, k);
    };
    result.loss = [this](Vec theta) {
      const Reading entries(theta);
      double sum = 0;
      for (std::size_t k = 0; k < entries.size(); ++k) sum += misfit_at(entries, k) * misfit_at(entries, k);
      return sum_over(rows_.comm(), sum) / 2;
    };
    result.theta_set = std::move(theta_set);
    result.g1_range = std::max(bound * widest_ * widest_ / (2 * program.unit), 1.0);
    return result;
  }

  double trace() const { return trace_; }

 private:
  double misfit_at(std::span<const double> theta, std::size_t k) const {
    const double known = scaled_->values()[k];
    return std::isnan(known) ? 0 : theta[k] - known;
  }

  Partition rows_;
  std::unique_ptr<DenseSymmetric> scaled_;  // C, with NaN where it is unknown.
  std::vector<double> spread_;              // D
  double widest_ = 0;
  double trace_ = 0;
};

}  // namespace

WorstCaseResult solve_worst_case(const Market& market, const Limits& limits, const WorstCaseOptions& options,
                                 const SolverOptions& solver) {
  require(options.kappa >= 0 && std::isfinite(options.kappa), "kappa", options.kappa, "finite and at least 0");
  require(options.trace_bound >= 1, "the trace bound", options.trace_bound, "at least 1");
  const Sample sample(market);
  const Partition& rows = sample.rows();
  RunControl control(rows.comm(), solver);
  const Constraints constraints(rows, limits);
  if (auto conflict = find_conflict(constraints)) return {{.infeasibility = std::move(*conflict)}};
  require_room_for_flat_matrices(rows, 25, "the worst-case method");

  const Evidence evidence(sample, options);
  const double bound = options.trace_bound * evidence.trace();
  const auto theta_set = std::make_shared<PsdMap>(rows, bound);
  const auto sigma = evidence.first_guess(*theta_set);
  const Earnings earnings(rows, sample.mean(), {});
  const Program program(constraints, earnings, *sigma, options.kappa);
  const PessimisticProblem problem = evidence.problem(program, sigma, theta_set, bound);

  WorstCaseResult result{.epsilon = options.epsilon.value_or(1 / std::sqrt(solver.max_iterations)),
                         .unknown_pairs = evidence.unknown_pairs()};
  const auto method =
      make_pessimistic(problem, rows.vector(even_start(constraints).x), Prices(constraints).layout().vector(),
                       flatten(rows.comm(), sigma->theta->values()), result.epsilon,
                       {.shrink = 0.5, .growth = 1.05, .quadratic_in_x = true, .restart = true});
  const Settled settled = settle(*method, constraints, control, control.tolerance(), [&](const Iterate& at) {
    Evidence::load(at.theta, *sigma);
    return program.assess(point_of(program, at)).objective;
  });

  const Iterate last = method->last();
  Evidence::load(last.theta, *sigma);
  result.run = {settled.status, describe(program, point_of(program, last)), as_operator(sigma)};
  result.run.portfolio.residual = settled.last.residual;
  result.run.learning.residual = settled.last.learning_residual;
  result.run.learning.min_overlap = sample.periods() > 0 ? sample.resolve_overlap(options.min_overlap) : 0;
  result.run.iterations = control.iterations();
  result.run.seconds = control.seconds();
  result.least_loss = only_entry(method->learner().parameter().vector);
  result.excess_loss = problem.loss(last.theta) - result.least_loss;
  result.multiplier = only_entry(last.w);
  return result;
}

}  // namespace cosaddle
