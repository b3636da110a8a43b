// With the ball written as c − r z for ‖z‖ ≤ 1:   min_x max_{z, y}  −cᵀx + r zᵀx + yᵀAx − h(y).
// On each rank, the maximised vector holds its part of z and then its part of y.
#include "models/robust/robust_portfolio.hpp"

#include <cmath>

#include "models/covariance/baselines.hpp"
#include "models/portfolio/optimiser.hpp"
#include "models/robust/settle.hpp"
#include "parallel/collective.hpp"

namespace cosaddle {
namespace {

class Adversary final : public ProximalMap {
 public:
  explicit Adversary(const Constraints& constraints) : prices(constraints), count_(constraints.rows.count()) {}

  void apply(Vec centre, Vec gradient, double step, Vec out) const override {
    const Reading from(centre);
    const Reading slope(gradient);
    const Writing to(out);
    const auto z = to.first(count_);
    for (std::size_t i = 0; i < count_; ++i) z[i] = from[i] - step * slope[i];
    const double length = std::sqrt(sum_over(comm_of(out), dot(z, z)));
    for (double& entry : z) entry /= std::max(length, 1.0);
    prices.apply(from.subspan(count_), slope.subspan(count_), step, to.subspan(count_));
  }

  Prices prices;

 private:
  std::size_t count_;
};

SaddleProblem robust_problem(const Constraints& constraints, const std::shared_ptr<Adversary>& adversary) {
  const std::size_t count = constraints.rows.count();
  SaddleProblem problem{.f = std::make_shared<BudgetMap>(bounds_map(constraints)), .h = adversary, .linear_in_y = true};
  problem.gradient_x = [&constraints, adversary, count](Vec, Vec y, Parameter theta, Vec out) {
    const Reading ball(theta.vector);
    const Reading dual(y);
    const Writing slope(out);
    for (std::size_t i = 0; i < count; ++i) slope[i] = ball.back() * dual[i] - ball[i];
    constraints.add_prices(adversary->prices.whole(dual.subspan(count)), slope);
  };
  problem.gradient_y = [&constraints, adversary, count](Vec x, Vec, Parameter theta, Vec out) {
    const double radius = Reading(theta.vector).back();
    const Reading weights(x);
    const Writing slope(out);
    for (std::size_t i = 0; i < count; ++i) slope[i] = radius * weights[i];
    adversary->prices.keep_mine(constraints.totals(weights), slope.subspan(count));
  };
  return problem;
}

double worst_return(MPI_Comm comm, std::span<const double> centre, double radius, std::span<const double> x) {
  return sum_over(comm, dot(centre, x)) - radius * std::sqrt(sum_over(comm, dot(x, x)));
}

}  // namespace

RobustResult solve_robust(const Market& market, const Limits& limits, const BallOptions& ball,
                          const SolverOptions& solver) {
  const Sample sample(market);
  sample.require_complete_returns("the robust portfolio");
  const Partition& rows = sample.rows();
  RunControl control(rows.comm(), solver);
  const Constraints constraints(rows, limits);
  if (auto conflict = find_conflict(constraints)) return {{.infeasibility = std::move(*conflict)}};

  // There is no exact finish here, so the iteration itself goes well past the tolerance.
  const double tolerance = std::max(control.tolerance() / 100, 1e-12);
  BallLearner learner(sample, ball, tolerance);
  const double scale = learner.ball().scale;
  const auto adversary = std::make_shared<Adversary>(constraints);
  const auto method = make_learning_aware(
      robust_problem(constraints, adversary), learner, rows.vector(even_start(constraints).x),
      Partition::from_local_size(rows.comm(), rows.count() + adversary->prices.layout().count()).vector(),
      {.shrink = 0.5, .growth = 1.05, .restart = true});
  const Settled settled = settle(*method, constraints, control, tolerance, [&](const Iterate& at) {
    const Reading theta(learner.parameter().vector);
    return -scale * worst_return(rows.comm(), theta.first(rows.count()), theta.back(), Reading(at.x));
  });

  Point point{asset_values(rows, method->last().x, "the weights"),
              adversary->prices.whole(Reading(method->last().y).subspan(rows.count()))};
  for (double& price : point.prices) price *= scale;
  const Earnings earnings(rows, sample.mean(), {});
  const auto covariance = sample_covariance(sample);
  RobustResult result{{settled.status, describe(Program(constraints, earnings, *covariance, 0), std::move(point)),
                       as_operator(covariance)},
                      learner.ball()};
  Portfolio& portfolio = result.run.portfolio;
  result.worst_return = worst_return(rows.comm(), result.ball.centre, result.ball.radius, Reading(portfolio.weights));
  // What describe() says of optimality is about the Markowitz problem, which this is not.
  check(VecSet(portfolio.bound_prices, 0));
  portfolio.objective = -result.worst_return;
  portfolio.residual = settled.last.residual;
  portfolio.kappa = portfolio.duality_gap = std::nan("");
  result.run.learning.residual = settled.last.learning_residual;
  result.run.iterations = control.iterations();
  result.run.seconds = control.seconds();
  return result;
}

}  // namespace cosaddle
