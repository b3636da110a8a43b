#include "models/portfolio/goals.hpp"

#include <fmt/core.h>

#include <cmath>

#include "parallel/validate.hpp"

namespace cosaddle {
namespace {

constexpr double kReturnTolerance = 1e-11;  // Of the largest return.
constexpr int kMostTrials = 200;

struct Trial {
  double kappa;
  Point point;
  double excess;  // Negative below the root.
};

// What the search is after: the excess at the optimiser's solution, exactly zero when that is close enough.
using Excess = std::function<double(const Optimiser&)>;

Point blend(const Point& a, const Point& b, double part) {
  Point result = a;
  for (std::size_t i = 0; i < a.x.size(); ++i) result.x[i] += part * (b.x[i] - a.x[i]);
  for (std::size_t j = 0; j < a.prices.size(); ++j) result.prices[j] += part * (b.prices[j] - a.prices[j]);
  return result;
}

// Once both ends lie on one linear piece, the blend of their solutions is the answer, and passes the optimality test.
// Until then, regula falsi with the Illinois rule narrows the bracket.
Status narrow(Optimiser& optimiser, const Excess& excess, Trial low, Trial high) {
  double low_weight = 1;
  double high_weight = 1;
  double last_excess = 0;
  for (int trial = 0; trial < kMostTrials; ++trial) {
    const auto offer = [&](double below, double above) {
      const double part = below / (below - above);
      return optimiser.offer(low.kappa + part * (high.kappa - low.kappa), blend(low.point, high.point, part),
                             std::min(1e-10, optimiser.tolerance()));
    };
    if (offer(low.excess, high.excess) && excess(optimiser) == 0) return Status::converged;
    // The root is then bracketed to round-off, and the blend is as near to the goal as the arithmetic allows.
    const bool closed = high.kappa - low.kappa <= 1e-13 * high.kappa;
    if (closed && optimiser.assessment().is_optimal(std::min(1e-8, optimiser.tolerance()))) return Status::converged;
    if (low_weight != high_weight) offer(low_weight * low.excess, high_weight * high.excess);
    if (const Status status = optimiser.solve(optimiser.kappa()); status != Status::converged) return status;
    const double found = excess(optimiser);
    if (found == 0) return Status::converged;
    (found < 0 ? low : high) = {optimiser.kappa(), optimiser.point(), found};
    (found < 0 ? low_weight : high_weight) = 1;
    if (found * last_excess > 0) (found < 0 ? high_weight : low_weight) /= 2;
    last_excess = found;
  }
  return Status::iteration_limit;
}

// Steps from the optimiser's solution, first to `next` and then ever further, until the excess changes sign.
Status search(Optimiser& optimiser, const Excess& excess, double next) {
  Trial last{optimiser.kappa(), optimiser.point(), excess(optimiser)};
  for (int trial = 0; trial < kMostTrials && last.excess != 0; ++trial) {
    if (const Status status = optimiser.solve(next); status != Status::converged) return status;
    Trial found{next, optimiser.point(), excess(optimiser)};
    if (found.excess * last.excess < 0) {
      return found.excess > 0 ? narrow(optimiser, excess, last, found) : narrow(optimiser, excess, found, last);
    }
    next = found.excess < 0 ? next + 3 * std::abs(next - last.kappa) : next / 3;
    last = std::move(found);
  }
  return last.excess == 0 ? Status::converged : Status::iteration_limit;
}

// A trade-off at which risk and return matter about equally.
double typical_kappa(const Optimiser& optimiser) {
  return optimiser.earnings().scale > 0 ? 0.1 * optimiser.mean_variance() / optimiser.earnings().scale : 1;
}

// The tangent from the risk-free rate touches the frontier where κ (return − rate) = variance.
Status maximise_sharpe(Optimiser& optimiser, double risk_free, std::vector<std::string>& warnings) {
  const double riskless = 1e-14 * optimiser.mean_variance();
  const auto is_riskless = [&](const Assessment& a) { return a.variance <= riskless && a.net_return > risk_free; };
  const Excess excess = [&](const Optimiser& at) {
    const Assessment& a = at.assessment();
    const double value = at.kappa() * (a.net_return - risk_free) - a.variance;
    if (is_riskless(a)) return 0.0;
    if (a.variance <= riskless) return std::min(value, -riskless);
    return std::abs(value) <= 1e-9 * a.variance ? 0 : value;
  };
  Status status = optimiser.solve(typical_kappa(optimiser));
  if (status == Status::converged)
    status = search(optimiser, excess, optimiser.kappa() * (excess(optimiser) < 0 ? 3 : 0.3));
  if (status == Status::converged && is_riskless(optimiser.assessment())) {
    warnings.emplace_back(
        "a portfolio with no risk beats the risk-free rate, so the Sharpe ratio has no finite maximum");
  }
  return status;
}

}  // namespace

std::optional<Infeasibility> find_unreachable(const Goal& goal, const Constraints& constraints,
                                              const Earnings& earnings) {
  if (const auto* trade_off = std::get_if<TradeOff>(&goal)) {
    require(trade_off->kappa >= 0 && std::isfinite(trade_off->kappa), "kappa", trade_off->kappa,
            "finite and at least 0");
    return std::nullopt;
  }
  const auto* target = std::get_if<TargetReturn>(&goal);
  const double wanted = target != nullptr ? target->value : std::get<MaxSharpe>(goal).risk_free;
  require(std::isfinite(wanted), target != nullptr ? "the target return" : "the risk-free rate", wanted, "finite");
  const auto range = attainable_returns(constraints, earnings);
  const double slack = kReturnTolerance * earnings.scale / 2;
  if (target != nullptr ? wanted <= range.second + slack : wanted < range.second - slack) return std::nullopt;
  return Infeasibility{
      .explanation = fmt::format(
          "no portfolio {} of {:g}; under these limits the attainable return{} runs from {:.8g} to {:.8g} per period",
          target != nullptr ? "reaches the target return" : "beats the risk-free rate", wanted,
          earnings.cost > 0 ? ", net of trading costs," : "", range.first, range.second),
      .attainable_returns = range};
}

Status raise_return(Optimiser& optimiser, double target, double kappa_guess) {
  const Excess excess = [&](const Optimiser& at) {
    const double value = at.assessment().net_return - target;
    return std::abs(value) <= kReturnTolerance * at.earnings().scale ? 0 : value;
  };
  if (excess(optimiser) >= 0) return Status::converged;
  const double guess =
      kappa_guess > optimiser.kappa() ? kappa_guess : 2 * optimiser.kappa() + typical_kappa(optimiser) / 10;
  return search(optimiser, excess, guess);
}

Status pursue(const Goal& goal, Optimiser& optimiser, std::vector<std::string>& warnings) {
  if (const auto* trade_off = std::get_if<TradeOff>(&goal)) {
    if (trade_off->kappa == 0 && optimiser.earnings().cost > 0) {
      warnings.emplace_back("the trading cost is a loss of return, so it has no effect when kappa is 0");
    }
    return optimiser.solve(trade_off->kappa);
  }
  if (const auto* sharpe = std::get_if<MaxSharpe>(&goal))
    return maximise_sharpe(optimiser, sharpe->risk_free, warnings);
  const Status status = optimiser.solve(0);
  return status == Status::converged ? raise_return(optimiser, std::get<TargetReturn>(goal).value, 0) : status;
}

}  // namespace cosaddle
