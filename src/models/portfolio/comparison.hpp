#pragma once

#include <cosaddle/models/portfolio.hpp>

namespace cosaddle {

/// The last iterate after some number of updates of x.
struct TracePoint {
  std::int64_t iteration;  ///< Counts the inner steps of IPALM and of the fast method.
  double seconds;          ///< In the method itself, without these measurements.
  double suboptimality;    ///< |f(x) − f*| / |f*|, with the exact covariance.
  double infeasibility;    ///< The largest excess over a limit.
  double learning_change;  ///< ‖Θ_{k+1} − Θ_k‖ / ‖Θ_k‖
};

struct Trace {
  Algorithm method;
  std::vector<TracePoint> points;
};

struct Comparison {
  PortfolioResult reference;  ///< The high-accuracy solution. Its status is that of the whole comparison.
  std::vector<Trace> traces;
};

/// Runs each method from equal weights for that many updates of x, at the κ that meets the goal. Collective.
Comparison compare_methods(const Market& market, PortfolioOptions options, std::int64_t iterations);

}  // namespace cosaddle
