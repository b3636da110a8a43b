// With the ball written as c − r z for ‖z‖ ≤ 1:   min_x max_z  −cᵀx + r zᵀx + trading cost,   over the limits.
// The method sees returns in the ball's unit of distance.
#include <algorithm>
#include <cmath>

#include <cosaddle/models/robust.hpp>

#include "models/backtest/rivals.hpp"
#include "models/convex/describe.hpp"
#include "models/convex/feasibility.hpp"
#include "models/convex/goals.hpp"
#include "models/portfolio/thin_data.hpp"
#include "models/problem/terms/from_options.hpp"
#include "models/robust/ball_learner.hpp"
#include "models/robust/run_to_tolerance.hpp"
#include "parallel/collective.hpp"
#include "qp/projection_map.hpp"
#include "saddle/backtracking_method.hpp"

namespace cosaddle {
namespace {

class RobustProblem {
 public:
  RobustProblem(const Mandate& mandate, const BallLearner& learner, const RunControl& control)
      : mandate_(mandate),
        learner_(learner),
        comm_(mandate.assets().comm()),
        scale_(learner.ball().scale),
        limits_(stoppable_projection(mandate, std::vector(mandate.segments().all().size(), 1.0), control)) {}

  SaddleProblem saddle_problem() const {
    SaddleProblem problem{.f = limits_, .h = euclidean_ball(1), .linear_in_y = true};
    problem.gradient_x = [this](Vec, Vec z, Parameter, Vec out) { gradient(Reading(z), Writing(out)); };
    problem.gradient_y = [this](Vec variables, Vec, Parameter theta, Vec out) {
      const double radius = Reading(theta.vector).back();
      const std::vector<double> x = mandate_.weights(Reading(variables));
      std::transform(x.begin(), x.end(), Writing(out).begin(), [&](double weight) { return radius * weight; });
    };
    return problem;
  }

  /// cᵀx − r‖x‖
  double worst_return(std::span<const double> x) const {
    const Reading ball(learner_.parameter().vector);
    return scale_ * (sum_over(comm_, dot(x, ball)) - ball.back() * std::sqrt(sum_over(comm_, dot(x, x))));
  }

  double objective(std::span<const double> variables) const {
    const std::vector<double> x = mandate_.weights(variables);
    return mandate_.returns().trading_cost(x) - worst_return(x);
  }

  /// The linear programme against one z in the ball. Its least value bounds the problem's from below.
  struct Response {
    qp::Program program;
    qp::Point point;  ///< The iterate, with prices.
    double gap;       ///< Of the whole problem.
    double round_off;
    double size;  ///< |c|ᵀ|x| + r‖x‖ + trading cost: the objective without cancellation between its terms.
  };

  Response respond(const Iterate& at) const {
    const Reading variables(at.x);
    const Reading z(at.y);
    Response result{mandate_.linear_program(0)};
    gradient(z, result.program.linear);
    result.point = {{variables.begin(), variables.end()}, limits_->step_from(variables, result.program.linear, 1).y};
    for (double& entry : result.program.linear) entry *= scale_;
    for (double& price : result.point.y) price *= scale_;

    const std::vector<double> x = mandate_.weights(variables);
    const Reading ball(learner_.parameter().vector);
    double earned = 0;
    for (std::size_t i = 0; i < x.size(); ++i) earned += std::abs(ball[i] * x[i]);
    const double length = std::sqrt(sum_over(comm_, dot(x, x)));
    // The best z for these weights is x / ‖x‖.
    const double adversarys_gap = scale_ * ball.back() * std::max(length - sum_over(comm_, dot(x, z)), 0.0);
    const qp::Assessment assessment = qp::assess(result.program, result.point);
    result.gap = assessment.gap + adversarys_gap;
    result.round_off = assessment.round_off;
    result.size = scale_ * (sum_over(comm_, earned) + ball.back() * length) + mandate_.returns().trading_cost(x);
    return result;
  }

  double scale() const { return scale_; }

 private:
  // r z − c, plus the trading cost's slope, for each segment
  void gradient(std::span<const double> z, std::span<double> out) const {
    const Reading ball(learner_.parameter().vector);
    for (std::size_t k = 0; k < out.size(); ++k) {
      const Segment& segment = mandate_.segments().all()[k];
      out[k] = ball.back() * z[segment.asset] - ball[segment.asset] +
               mandate_.returns().highest.buy * segment.trade_slope / scale_;
    }
  }

  const Mandate& mandate_;
  const BallLearner& learner_;
  MPI_Comm comm_;
  double scale_;
  std::shared_ptr<qp::ProjectionMap> limits_;
};

}  // namespace

RobustResult solve_robust(const Market& market, const RobustOptions& options) {
  const Problem plain = problem_of({.limits = options.limits, .trading = options.trading});
  plain.require_plain_terms("the robust portfolio");
  if (!market.named_factors.empty()) throw InputError("the robust portfolio has no named factors; leave them out");
  const Sample sample(market);
  sample.require_complete_returns("the robust portfolio");
  const Partition& assets = sample.rows();
  RunControl control(assets.comm(), options.solver);
  Mandate mandate = Builder(assets, plain).mandate(sample.assets());
  if (auto conflict = reconcile_limits(mandate, control)) return {{.infeasibility = std::move(*conflict)}};

  // There is no polish here, so the iteration itself goes well past the tolerance.
  constexpr double kFurther = 100;
  const double tolerance = std::max(control.tolerance() / kFurther, kTightestTolerance);
  BallLearner learner(sample, options.ball, tolerance);
  const RobustProblem problem(mandate, learner, control);
  const std::vector<double> start = mandate.even_start().x;
  const auto method = make_learning_aware(
      problem.saddle_problem(), learner, Partition::from_local_size(assets.comm(), start.size()).vector(start),
      assets.vector(), {.shrink = kStepShrink, .growth = kStepGrowth, .restart = true});
  const auto gap_is_closed = [&] {
    constexpr double kRoundOff = 1e-13;  // Of the ball's scale, to which the ball itself is known at best.
    const auto response = problem.respond(method->last());
    return response.gap <= control.tolerance() * response.size + response.round_off + kRoundOff * problem.scale();
  };
  const auto objective = [&](const Iterate& at) { return problem.objective(Reading(at.x)); };
  const auto unbounded = [&](const Iterate& at) { return is_unbounded(mandate, Reading(at.x)); };
  const auto [status, record] = run_to_tolerance(*method, control, {tolerance, objective, gap_is_closed, unbounded});
  if (status == Status::infeasible) return {{.infeasibility = unbounded_weights()}};

  const auto response = problem.respond(method->last());
  const auto covariance = sample_covariance(sample);
  RobustResult result{
      {status, describe(mandate, *covariance, response.program, 1, response.point), as_operator(covariance)},
      learner.ball()};
  Portfolio& portfolio = result.run.portfolio;
  result.worst_return = problem.worst_return(Reading(portfolio.weights));
  portfolio.objective = problem.objective(response.point.x);
  portfolio.residual = record.residual;
  portfolio.duality_gap = response.gap;
  portfolio.kappa = std::nan("");
  result.run.warnings = review_thin_data(sample.assets(), ThinData::traded, portfolio);
  result.run.learning.residual = record.learning_residual;
  control.sign(result.run, status);
  return result;
}

}  // namespace cosaddle
