#include "models/convex/frontier_search.hpp"

#include <array>
#include <cmath>

#include "parallel/collective.hpp"

namespace cosaddle {
namespace {

double typical_risk(const Optimiser& optimiser) {
  constexpr double kDiversified = 0.1;  // A portfolio's variance over an asset's. It only starts a search.
  const Partition& assets = optimiser.mandate().assets();
  const double mean_variance = sum_entries(assets.comm(), optimiser.covariance().variances()) / assets.size();
  const double variance = kDiversified * (mean_variance > 0 ? mean_variance : 1);
  return is_linear(optimiser.mandate().measure()) ? std::sqrt(variance) : variance;
}

// An interior point ends in the middle of the portfolios that tie. A small κ picks the best of them: exactly under
// CVaR and CDaR, and under the semivariance at a risk of the order of κ².
Status prefer_return_among_ties(Optimiser& optimiser) {
  constexpr double kSmallKappa = 1e-6;      // Of the typical one.
  constexpr double kNoticeableGain = 1e-4;  // Of the largest return. Without a tie, that κ gains far less.
  constexpr double kSameRisk = 1e-9;        // Of the typical one.
  const qp::Point least = optimiser.point();
  const double risk = optimiser.risk() + kSameRisk * typical_risk(optimiser);
  const double wanted = optimiser.net_return() + kNoticeableGain * optimiser.mandate().returns().scale;
  const Status status = optimiser.solve_at_kappa(kSmallKappa * typical_kappa(optimiser));
  if (status != Status::converged || (optimiser.risk() <= risk && optimiser.net_return() > wanted)) return status;
  optimiser.start_from(least);
  return optimiser.solve_at_kappa(0);
}

}  // namespace

double typical_kappa(const Optimiser& optimiser) {
  const double scale = optimiser.mandate().returns().scale;
  return scale > 0 ? typical_risk(optimiser) / scale : 1;
}

double typical_slope(const Optimiser& optimiser) {
  return optimiser.mandate().returns().scale / std::sqrt(typical_risk(optimiser));
}

// Where Σ is singular, many portfolios have the least risk. The best is the limit of the solutions as κ falls to zero,
// and near zero they lie on a line. If the end of the line through two of them is not optimal, they were too far out.
Status solve_for_least_risk(Optimiser& optimiser) {
  constexpr std::array kSmallKappas{1e-5, 1e-7, 1e-9};  // Of the typical one. The first nearly always does.
  constexpr double kNoticeableGain = 1e-9;              // Of the largest return.
  const double noticeable = kNoticeableGain * optimiser.mandate().returns().scale;
  if (const Status status = optimiser.solve_at_kappa(0); status != Status::converged) return status;
  if (optimiser.has_tail_measure()) return prefer_return_among_ties(optimiser);
  qp::Point best = optimiser.point();
  double best_return = optimiser.net_return();

  for (const double share : kSmallKappas) {
    const double kappa = share * typical_kappa(optimiser);
    if (const Status status = optimiser.solve_at_kappa(2 * kappa); status != Status::converged) return status;
    const qp::Point farther = optimiser.point();
    const double farther_return = optimiser.net_return();
    if (const Status status = optimiser.solve_at_kappa(kappa); status != Status::converged) return status;
    const double foreseen = 2 * optimiser.net_return() - farther_return;
    optimiser.start_from(blend(farther, optimiser.point(), 2));
    if (const Status status = optimiser.solve_at_kappa(0); status != Status::converged) return status;
    const double reached = optimiser.net_return();
    if (reached > best_return + noticeable) {
      best = optimiser.point();
      best_return = reached;
    }
    if (std::abs(reached - foreseen) <= noticeable) break;
  }
  optimiser.start_from(best);
  return optimiser.solve_at_kappa(0);
}

Status FrontierSearch::run(qp::RootTrial first, const decltype(qp::RootSearch::step_out)& step_out) const {
  Status status = Status::converged;
  const auto try_at = [&](double at, const qp::Point& guess) -> std::optional<qp::RootTrial> {
    optimiser.start_from(guess);
    status = solve_at(at);
    if (status != Status::converged) return std::nullopt;
    qp::RootTrial trial = record(at);
    return trial.excess != 0 ? std::optional(std::move(trial)) : std::nullopt;
  };
  const bool has_ended = first.excess == 0 || qp::find_root({try_at, step_out}, std::move(first));
  if (has_ended) return status;
  optimiser.control().stall(
      "round-off hides the point of the frontier that meets the goal; `kappa` or `TargetReturn` needs no search");
  return *optimiser.control().halted();
}

}  // namespace cosaddle
