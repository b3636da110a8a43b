#include "models/portfolio/comparison.hpp"

#include <array>
#include <cmath>

#include "models/convex/feasibility.hpp"
#include "models/convex/method_choice.hpp"
#include "models/portfolio/portfolio_run.hpp"
#include "models/portfolio/validation.hpp"
#include "models/problem/builder.hpp"
#include "models/problem/terms/from_options.hpp"
#include "models/risk/decomposition.hpp"
#include "parallel/collective.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {
namespace {

constexpr double kReferenceTolerance = 1e-10;

// Also replaces `before` by the current values.
double relative_change(const SymmetricMatrix& theta, std::vector<double>& before) {
  std::array<double, 2> sums{};
  auto& [change, size] = sums;
  for (std::size_t k = 0; k < before.size(); ++k) {
    const double now = theta.values()[k];
    change += (now - before[k]) * (now - before[k]);
    size += before[k] * before[k];
    before[k] = now;
  }
  sum_all(theta.rows().comm(), sums);
  return std::sqrt(change / size);
}

/// The problem with the exact covariance, and its solution's value.
struct Exact {
  const Mandate& mandate;
  double kappa;
  qp::Program program;
  double optimum;
};

Trace trace_method(Algorithm algorithm, const Decomposition& model, const Exact& exact, std::int64_t iterations,
                   RunControl& control) {
  const Partition& rows = exact.mandate.assets();
  double started = MPI_Wtime();
  LearnerSettings settings{kReferenceTolerance, Storage::dense, 0, Dense(rows.count(), 0)};
  const auto learner =
      algorithm == Algorithm::fast
          ? make_dual_learner(model.target, model.covariance, std::move(settings), control)
          : make_paper_learner(model.target, model.covariance, std::move(settings), control, Schedule::as_printed);
  const qp::Program program = exact.mandate.program(*model.covariance, exact.kappa);
  const qp::SaddleForm form(program);
  const auto method = make_portfolio_method(algorithm, form, *learner, exact.mandate.even_start());
  const SymmetricMatrix& theta = *model.covariance->theta;
  std::vector<double> before(theta.values().begin(), theta.values().end());

  Trace trace{algorithm};
  double seconds = 0;
  while (method->primal_steps() < iterations && !control.halted()) {
    method->step();
    seconds += max_over(rows.comm(), MPI_Wtime() - started);
    const qp::Point iterate = form.point_of(method->last());
    const qp::Assessment found = qp::assess(exact.program, iterate);
    const double scale = exact.optimum != 0 ? std::abs(exact.optimum) : form.unit();
    const TracePoint point{method->primal_steps(), seconds, std::abs(found.objective - exact.optimum) / scale,
                           found.infeasibility, relative_change(theta, before)};
    if (point.iteration <= iterations || trace.points.empty()) trace.points.push_back(point);
    control.count_iteration();
    control.report({.objective = found.objective,
                    .infeasibility = point.infeasibility,
                    .residual = form.unit_step(iterate, found).residual,
                    .learning_residual = learner->residual()});
    started = MPI_Wtime();
  }
  return trace;
}

}  // namespace

Comparison compare_methods(const Market& market, PortfolioOptions options, std::int64_t iterations) {
  require(iterations >= 1, "the number of iterations", static_cast<double>(iterations), "at least 1");
  const Sample sample(market);
  problem_of(options).require_plain_terms("a comparison of methods");
  if (options.risk_parity) throw InputError("a comparison of methods does not take risk parity; leave that out");
  if (options.hierarchical || options.max_diversification)
    throw InputError("a comparison of methods takes neither `hierarchical` nor `max_diversification`; leave that out");
  refuse_validation(options, "a comparison of methods");
  options.solver.method = Algorithm::fast;
  options.solver.tolerance = std::min(options.solver.tolerance, kReferenceTolerance);
  RunControl control(sample.rows().comm(), options.solver);
  Comparison result{solve_portfolio(market, options)};
  PortfolioResult& reference = result.reference;
  if (reference.status != Status::converged) return result;

  const Problem problem = problem_of(options);
  Mandate mandate = Builder(sample.rows(), problem).mandate(sample.assets(), options.covariance.inactive);
  reconcile_limits(mandate, control);
  const double kappa = reference.portfolio.kappa;
  require(std::isfinite(kappa), "the kappa that meets the goal", kappa, "finite; give a lower target volatility");
  Exact exact{mandate, kappa, mandate.program(covariance_of(reference.covariance), kappa)};
  const std::vector<double> solution = asset_values(sample.rows(), reference.portfolio.weights, "the weights");
  exact.optimum = qp::assess(exact.program, mandate.point_of(solution)).objective;
  options.covariance.penalty = reference.learning.penalty;
  const Decomposition model = decompose(sample, options.covariance, mandate.limits().short_sales);
  control.resume_from(reference.iterations);
  for (const Algorithm algorithm :
       {Algorithm::fast, Algorithm::learning_aware, Algorithm::naive, Algorithm::ipalm, Algorithm::extragradient}) {
    if (!control.halted()) result.traces.push_back(trace_method(algorithm, model, exact, iterations, control));
  }
  reference.status = control.halted().value_or(Status::converged);
  return result;
}

}  // namespace cosaddle
