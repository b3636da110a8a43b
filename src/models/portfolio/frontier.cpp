#include "models/portfolio/frontier.hpp"

#include "models/portfolio/study.hpp"
#include "parallel/validate.hpp"

namespace cosaddle {

Frontier solve_frontier(const Market& market, PortfolioOptions options, int points) {
  require(points >= 2, "the number of points", points, "at least 2");
  options.goal = TradeOff{0};
  Study study(market, options);
  if (auto reason = study.obstacle()) return {study.refuse(std::move(*reason))};
  const double highest = attainable_returns(study.constraints(), study.earnings()).second;
  Optimiser& optimiser = study.optimiser();
  Status status = optimiser.solve(0);
  const double lowest = optimiser.assessment().net_return;

  std::vector<Portfolio> found;
  found.push_back(optimiser.portfolio());
  for (int k = 1; k < points && status == Status::converged; ++k) {
    // A little beyond the last step in κ usually brackets the next point at once.
    const double guess = k > 1 ? found[k - 1].kappa + 1.2 * (found[k - 1].kappa - found[k - 2].kappa) : 0;
    status = raise_return(optimiser, lowest + (highest - lowest) * k / (points - 1), guess);
    if (status == Status::converged) found.push_back(optimiser.portfolio());
  }
  return {study.conclude(status), std::move(found)};
}

}  // namespace cosaddle
