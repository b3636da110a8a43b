#include <fmt/format.h>

#include <cosaddle/models/frontier.hpp>

#include "models/portfolio/feasibility.hpp"
#include "models/portfolio/frontier_search.hpp"
#include "models/portfolio/portfolio_run.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {

FrontierResult solve_frontier(const Market& market, const PortfolioOptions& options, int points) {
  require(points >= 2, "the number of points", points, "at least 2");
  PortfolioRun run(market, options);
  run.require_means("a frontier", "");
  PortfolioGoal least_risk = TradeOff{0};
  if (auto reason = run.find_obstacle(least_risk)) return {run.refuse(std::move(*reason))};
  const Mandate& mandate = run.mandate();
  Optimiser& optimiser = run.optimiser();
  const qp::Solution top = extreme_return(mandate, 1, optimiser.control());
  if (is_unbounded(mandate, top.point.x)) return {run.refuse(unbounded_weights())};
  const double highest = mandate.returns().net(mandate.weights(top.point.x));

  Status status = solve_for_least_risk(optimiser);
  const double lowest = std::min(optimiser.net_return(), highest);
  std::vector<Portfolio> found;
  found.push_back(optimiser.portfolio());
  for (int k = 1; k < points && status == Status::converged; ++k) {
    if (k + 1 == points) optimiser.start_from({top.point.x, optimiser.point().y});
    status = optimiser.solve_for_return(highest - (highest - lowest) * (points - 1 - k) / (points - 1));
    if (status != Status::converged) break;
    // Each point is described as the solution for its κ.
    Portfolio& point = found.emplace_back(optimiser.portfolio());
    point.objective -= point.kappa * optimiser.net_return();
  }
  if (status == Status::infeasible) return {run.refuse(unbounded_weights())};
  FrontierResult result{run.conclude(status), std::move(found)};
  // The first point that leans on thin data speaks for them all.
  bool warned = false;
  for (std::size_t k = 0; k < result.points.size(); ++k) {
    const std::vector<std::string> warnings = run.review(result.points[k]);
    for (std::size_t w = 0; !warned && w < warnings.size(); ++w)
      result.run.warnings.push_back(fmt::format("at point {}, {}", k + 1, warnings[w]));
    warned = warned || !warnings.empty();
  }
  return result;
}

}  // namespace cosaddle
