// A tail measure ρ is the greatest of the linear functions that its dual points give. With one of those, ℓ, in its
// place the programme is a relaxation, whose gap qp::assess finds. A term with the multiplier λ adds
//   λ (ρ(x) − ℓ(x)),  and if it has a limit,  λ (limit − ρ(x)).
#include "models/tail/certificate.hpp"

#include <cmath>

#include "parallel/collective.hpp"

namespace cosaddle::tail {
namespace {

// Putting variables on their bounds has cost the rows their last digits. The other variables make up for that, and the
// rows that have a price stay at their bounds.
std::vector<double> onto_rows(const Program& program, const qp::Point& point) {
  constexpr double kNear = 1e-9;
  const Mandate& mandate = program.mandate;
  qp::Constraints whole = qp::with_tangent(program.base, mandate.impact(program.kappa), point.x).constraints;
  const std::vector<double> values = whole.columns().multiply(point.x);
  const std::size_t last = mandate.return_row();
  // The model may have left the return for later, and with an impact it is not linear.
  if (values[last] < whole.row_min[last] - kNear || mandate.returns().highest.impact > 0)
    whole.row_min[last] = -kNoLimit;
  qp::Constraints face = whole;
  for (std::size_t k = 0; k < point.x.size(); ++k) {
    if (point.x[k] == face.lower[k] || point.x[k] == face.upper[k]) face.lower[k] = face.upper[k] = point.x[k];
  }
  for (std::size_t j = 0; j < values.size(); ++j) {
    if (point.y[j] > 0 && values[j] > face.row_max[j] - kNear) face.row_min[j] = face.row_max[j];
    if (point.y[j] < 0 && values[j] < face.row_min[j] + kNear) face.row_max[j] = face.row_min[j];
  }
  std::optional<std::vector<double>> nearest = qp::nearest_feasible(face, point.x);
  const auto distance = [&](const std::vector<double>& x) {
    double largest = 0;
    for (std::size_t k = 0; k < x.size(); ++k) largest = std::max(largest, std::abs(x[k] - point.x[k]));
    return max_over(whole.comm(), largest);
  };
  // Rows that nearly repeat each other can make a large move of a tiny miss.
  const bool is_fine = whole.excess(values) <= kNear / 100;
  if (is_fine && (!nearest || distance(*nearest) > kNear / 10)) return point.x;
  if (!nearest) nearest = qp::nearest_feasible(whole, point.x);
  return nearest.value_or(point.x);
}

// Any tangent of the impact gives a relaxation. That at x has a gap of the first order in x's error, and the impact is
// very steep near no trade. The best is at the sizes that minimise the Lagrangian, one variable at a time.
double gap_with_impact(const qp::Program& relaxed, const qp::PowerCost& impact, const qp::Point& point,
                       std::span<const double> reduced_costs) {
  constexpr double kPower = 1.5;
  const double weight = impact.weight - impact.row_weight * point.y.back();
  std::vector<double> best = point.x;
  double excess = 0;  // Of the impact at x, over that tangent.
  for (std::size_t k = 0; k < best.size(); ++k) {
    const auto& [rate, size_at_zero, direction] = impact.terms[k];
    if (!(weight * rate > 0)) continue;
    const auto root_at = [&, k](double x) {
      return std::sqrt(std::max(impact.terms[k].size_at_zero + impact.terms[k].direction * x, 0.0));
    };
    const double root = root_at(point.x[k]);
    const double wanted = std::max(root - direction * reduced_costs[k] / (kPower * weight * rate), 0.0);
    best[k] = std::clamp(direction * (wanted * wanted - size_at_zero), relaxed.constraints.lower[k],
                         relaxed.constraints.upper[k]);
    excess += rate * std::pow(root - root_at(best[k]), 2) * (root + root_at(best[k]) / 2);
  }
  return qp::assess(qp::with_tangent(relaxed, impact, best), point).gap +
         impact.weight * sum_over(relaxed.constraints.comm(), excess);
}

// ρ(x) − ℓ(x), with half the semivariance for ρ.
double shortfall_of(const Losses& losses, std::span<const WeightedStretch> dual) {
  double bound = 0;
  for (const auto& [stretch, weight] : dual)
    bound += weight * (losses.of(stretch) - (losses.is_squared() ? weight * losses.divisor() / 2 : 0));
  return std::max(losses.risk() / (losses.is_squared() ? 2 : 1) - bound, 0.0);
}

}  // namespace

Prices subgradients(const ScenarioRisk& risk, const std::vector<Losses>& losses, std::vector<double> of_terms) {
  Prices prices{.gradient = std::vector<double>(risk.scenarios.assets().count()), .of_terms = std::move(of_terms)};
  for (std::size_t k = 0; k < losses.size(); ++k) {
    if (prices.of_terms[k] == 0) continue;
    const std::vector<double> gradient = risk.gradient(losses[k], losses[k].tail());
    for (std::size_t i = 0; i < gradient.size(); ++i) prices.gradient[i] += prices.of_terms[k] * gradient[i];
  }
  return prices;
}

Candidate examine(const Program& program, const ScenarioRisk& risk, const std::vector<ScenarioBand>& bands,
                  const ModelSolution& found) {
  constexpr double kInteriorDigits = 1e-12;  // Of the gradient: what an interior point leaves in the reduced costs.
  const Mandate& mandate = program.mandate;
  const std::vector<double> x = mandate.weights(onto_rows(program, found.point));
  Candidate result{.returns = risk.active_returns(x)};
  Solution& solution = result.solution;
  solution.point = {mandate.variables(x), found.point.y};
  Prices& prices = solution.prices = {.gradient = std::vector<double>(x.size()), .of_terms = found.prices};
  double measured = 0;  // The terms' part of the objective.
  double gap = 0;
  double round_off = 0;
  double excess = 0;
  for (std::size_t k = 0; k < program.terms.size(); ++k) {
    const Term& term = program.terms[k];
    const Losses& losses = result.losses.emplace_back(term.measure, risk.confidence, result.returns);
    const double price = found.prices[k];
    solution.risks.push_back(losses.risk());
    if (term.is_limit()) excess = std::max(excess, (losses.risk() - term.max) / risk.scenarios.unit());
    if (price == 0) continue;
    const std::vector<WeightedStretch> dual = bands[k].dual_point(losses, found.shares[k]);
    const std::vector<double> gradient = risk.gradient(losses, dual);
    for (std::size_t i = 0; i < x.size(); ++i) prices.gradient[i] += price * gradient[i];
    gap += price * (shortfall_of(losses, dual) + (term.is_limit() ? term.max - losses.risk() : 0));
    if (!term.is_limit()) measured += losses.risk() / (losses.is_squared() ? 2 : 1);
    round_off += price * risk.round_off() * (losses.is_squared() ? risk.round_off() + std::sqrt(losses.risk()) : 1);
  }

  const std::optional<qp::PowerCost> impact = mandate.impact(program.kappa);
  const qp::Program base = qp::with_tangent(program.base, impact, solution.point.x);
  qp::Assessment& assessment = solution.assessment = qp::assess(prices.tangent(base, mandate), solution.point);
  if (impact) {
    assessment.gap = std::min(assessment.gap, gap_with_impact(prices.tangent(program.base, mandate), *impact,
                                                              solution.point, assessment.reduced_costs));
  }
  std::array<double, 3> sums{};
  auto& [linear, linear_size, linear_terms] = sums;
  for (std::size_t k = 0; k < base.linear.size(); ++k) {
    linear += base.linear[k] * solution.point.x[k];
    linear_size += std::abs(base.linear[k] * solution.point.x[k]);
    linear_terms += base.linear[k] != 0 ? 1 : 0;
  }
  sum_all(mandate.assets().comm(), sums);
  assessment.objective = assessment.quadratic / 2 + linear + measured;
  assessment.size = assessment.quadratic / 2 + linear_size + std::abs(measured);
  assessment.infeasibility = std::max(assessment.infeasibility, excess);
  assessment.gap = std::max(assessment.gap + gap, 0.0);
  const bool is_quadratic = result.losses.back().is_squared() || !base.is_linear();
  assessment.round_off += round_off + kInteriorDigits * std::max(assessment.largest_term,
                                                                 is_quadratic ? std::pow(risk.scenarios.unit(), 2) : 0);
  // Zero is a lower bound on the semivariance too, and a far better one near a portfolio that has none.
  if (linear_terms == 0 && result.losses.back().is_squared() && measured < assessment.gap) {
    assessment.gap = measured;
    assessment.round_off = risk.round_off() * risk.round_off();
  }
  prices.duality_gap = assessment.gap;
  return result;
}

}  // namespace cosaddle::tail
