#include "models/portfolio/frontier_search.hpp"

#include <array>
#include <cmath>

#include "parallel/collective.hpp"
#include "qp/false_position.hpp"

namespace cosaddle {
namespace {

constexpr int kMostTrials = 200;  // Bisection alone would exhaust a double in fewer.

double typical_risk(const Optimiser& optimiser) {
  constexpr double kDiversified = 0.1;  // A portfolio's variance over an asset's. It only starts a search.
  const Partition& assets = optimiser.mandate().assets();
  const double mean_variance = sum_entries(assets.comm(), optimiser.covariance().variances()) / assets.size();
  return kDiversified * (mean_variance > 0 ? mean_variance : 1);
}

Status give_up(RunControl& control) {
  control.stall(
      "round-off hides the point of the frontier that meets the goal; --kappa or --target-return needs no search");
  return *control.halted();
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

Status RootSearch::widen(Trial last) const {
  constexpr double kFactor = 3;
  for (int trial = 0; trial < kMostTrials && last.excess != 0; ++trial) {
    const double next = last.excess < 0 ? last.at * kFactor : last.at / kFactor;
    if (const Status status = solve_at(next); status != Status::converged) return status;
    Trial found = record(next);
    const bool crossed = found.excess != 0 && (found.excess < 0) != (last.excess < 0);
    if (crossed)
      return found.excess > 0 ? narrow(std::move(last), std::move(found)) : narrow(std::move(found), std::move(last));
    last = std::move(found);
  }
  return last.excess == 0 ? Status::converged : give_up(optimiser.control());
}

Status RootSearch::narrow(Trial low, Trial high) const {
  constexpr double kRoundOff = 1e-14;  // A bracket this narrow holds the root as closely as the arithmetic allows.
  qp::FalsePosition bracket(low.excess, high.excess);
  for (int trial = 0; trial < kMostTrials; ++trial) {
    const double part = bracket.part();
    const double at = low.at + part * (high.at - low.at);
    optimiser.start_from(blend(low.point, high.point, part));
    if (const Status status = solve_at(at); status != Status::converged) return status;
    Trial found = record(at);
    if (found.excess == 0 || high.at - low.at <= kRoundOff * std::abs(at)) return Status::converged;

    bracket.record(found.excess);
    Trial& moved = found.excess < 0 ? low : high;
    moved = std::move(found);
  }
  return give_up(optimiser.control());
}

}  // namespace cosaddle
