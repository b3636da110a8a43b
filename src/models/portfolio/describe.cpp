#include "models/portfolio/describe.hpp"

namespace cosaddle {
namespace {

// The bounds 0 and 1 are not limits that a user chose, so they get no price.
double bound_price(const Program& program, std::size_t i, double weight, double reduced_cost) {
  const double cost = program.kappa * program.earnings.cost;
  const double holding = program.earnings.holdings[i];
  const double gain_up = -reduced_cost - (weight >= holding ? cost : -cost);
  const double gain_down = reduced_cost - (weight <= holding ? cost : -cost);
  if (weight == program.constraints.upper[i] && weight < 1 && gain_up > 0) return gain_up;
  if (weight == program.constraints.lower[i] && weight > 0 && gain_down > 0) return -gain_down;
  return 0;
}

}  // namespace

Portfolio describe(const Program& program, Point point) {
  Assessment assessment = program.assess(point);
  if (assessment.infeasibility > 1e-12) {
    restore_feasibility(program.constraints, point.x);
    assessment = program.assess(point);
  }
  const std::vector<double>& x = point.x;
  std::vector<double> bound_prices(x.size());
  std::vector<double> contributions(x.size());
  for (std::size_t i = 0; i < x.size(); ++i) {
    bound_prices[i] = bound_price(program, i, x[i], assessment.reduced_costs[i]);
    contributions[i] = x[i] * assessment.risk[i];
  }
  const Partition& rows = program.constraints.rows;
  Portfolio result{rows.vector(x), rows.vector(bound_prices), rows.vector(contributions)};
  for (std::size_t j = 0; j < point.prices.size(); ++j)
    result.groups.push_back({assessment.totals[j], point.prices[j] + 0.0});
  result.kappa = program.kappa;
  result.objective = assessment.objective;
  result.expected_return = program.earnings.gross(x);
  result.variance = assessment.variance;
  result.traded = program.earnings.traded(x);
  result.residual = assessment.residual;
  result.infeasibility = assessment.infeasibility;
  result.duality_gap = assessment.gap;
  return result;
}

}  // namespace cosaddle
