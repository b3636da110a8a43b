#pragma once

#include "models/covariance/covariance_learner.hpp"
#include "models/portfolio/describe.hpp"
#include "models/portfolio/method_choice.hpp"

namespace cosaddle {

/// Solves the portfolio problem at one κ after another, each from the last solution. The first solve also learns the
/// covariance. It borrows its parts. Its functions are collective.
class Optimiser {
 public:
  /// Without a learner, the covariance is final.
  Optimiser(const Constraints& constraints, const Earnings& earnings, const std::shared_ptr<Covariance>& covariance,
            CovarianceLearner* learner, RunControl& control);

  /// Under any other status than converged, the point is the last iterate, which may break a limit.
  Status solve(double kappa);
  /// Takes a point as the solution at κ if it passes as one, and otherwise as the next start.
  bool offer(double kappa, Point point, double tolerance);
  double tolerance() const { return control_.tolerance(); }
  void start_from(Point point) { point_ = std::move(point); }

  double kappa() const { return kappa_; }
  const Point& point() const { return point_; }
  const Assessment& assessment() const { return assessment_; }
  const Earnings& earnings() const { return earnings_; }
  double mean_variance() const { return program(0).unit; }
  /// The point, moved to meet the limits if the solve was cut short.
  Portfolio portfolio() const { return describe(program(kappa_), point_); }

  /// Called after each measured iteration, when point() is current.
  std::function<void()> after_iteration;

 private:
  Program program(double kappa) const { return {constraints_, earnings_, *covariance_, kappa}; }
  bool learned() const { return learner_ == nullptr || learner_->converged(); }
  bool finish();
  void report();
  Status iterate();

  const Constraints& constraints_;
  const Earnings& earnings_;
  std::shared_ptr<Covariance> covariance_;
  CovarianceLearner* learner_;
  RunControl& control_;
  double kappa_ = 0;
  bool warm_ = false;
  Point point_;
  Assessment assessment_{};
};

}  // namespace cosaddle
