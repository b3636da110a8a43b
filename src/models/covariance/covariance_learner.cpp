#include "models/covariance/covariance_learner.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "parallel/collective.hpp"
#include "parallel/memory.hpp"
#include "parallel/profile.hpp"

namespace cosaddle {

CovarianceLearner::CovarianceLearner(const Target& target, const std::shared_ptr<Covariance>& covariance,
                                     LearnerSettings settings, RunControl& control)
    : estimate_(target, *covariance, settings.storage, std::move(settings.factor), control),
      comm_(target.rows.comm()),
      control_(control),
      operator_(as_operator(covariance)),
      tolerance_(settings.tolerance),
      factorisation_bytes_(settings.factorisation_bytes),
      aim_(settings.tolerance) {}

void CovarianceLearner::advance() {
  if (converged_ || control_.halted()) return;
  const Stage stage(Phase::learn);
  ++steps_;
  residual_ = step();
  if (residual_ <= aim_ && warmed_up()) certify();
}

// The gap between Θ + δI in the primal and W in the dual is ⟨W, Θ − εI⟩ + δ tr W + nδ²/2.
double CovarianceLearner::relative_gap(double shift) const {
  const auto theta = estimate_.theta().values();
  const auto w = estimate_.multiplier();
  const auto u = factor().entries();
  std::array sums{dot(w, theta), dot(u, u), dot(theta, theta)};
  sum_all(comm_, sums);
  const auto [product, trace, size] = sums;
  const Target& target = estimate_.target();
  return (product + (shift - target.floor) * trace + target.rows.size() * shift * shift / 2) /
         (size + 2 * std::sqrt(size / target.rows.size()) * trace);
}

FloorAnswer CovarianceLearner::examine_floor(double bound) {
  // A search usually settles well within these rounds. Later ones count as iterations, so that their limit ends it.
  constexpr int kFreeRounds = 400;
  constexpr std::uint64_t kFirstSeed = 1000;  // Past those of the tracked subspace.
  int rounds = 0;
  const auto give_up = [&] {
    ++rounds;
    if (rounds <= kFreeRounds) return control_.halted().has_value();
    control_.count_iteration();
    return control_.exhausted().has_value();
  };
  const double bytes = estimate_.is_sparse() ? std::min(factorisation_bytes_, available_bytes(comm_) / 2)
                                             : std::numeric_limits<double>::infinity();
  return check_floor(estimate_.theta(), {bound, bytes, factor(), kFirstSeed + steps_, give_up});
}

// The cheap tests come first, and tell how much further the residual has to fall.
void CovarianceLearner::certify() {
  const Stage stage(Phase::certify);
  const Dense none(factor().rows(), 0);
  const auto try_later = [&](double fall, bool missed, const Dense& suspects) {
    if (fall < 1) aim_ = std::max(residual_ * fall, 1e-15);
    resume(missed, suspects);
  };
  const double floor = estimate_.target().floor;
  const double size = estimate_.threshold(0);
  const bool binds = factor().columns() > 0;
  // δ. Where the floor binds, adding δI then changes Θ by the tolerance, relative to ‖Θ‖.
  const double slack =
      std::max(tolerance_ * (binds ? size / std::sqrt(estimate_.target().rows.size()) : 1), 1e-14 * size);
  if (binds) {
    const double shortfall = floor - lowest_ritz_value(estimate_.theta(), factor());
    // A Ritz value is only an upper bound. The margin spares a wasted factorisation, which can cost many sparse steps.
    const double allowed = (estimate_.is_sparse() ? 0.5 : 0.8) * slack;
    if (shortfall > allowed) return try_later(std::max(0.9 * allowed / shortfall, 0.01), false, none);
  }
  gap_ = relative_gap(binds ? slack : 0);
  if (gap_ > tolerance_) return try_later(0.5, false, none);
  if (!estimate_.pattern_suffices()) {
    estimate_.rescreen();
    return try_later(1, false, none);
  }

  floor_ = examine_floor(floor - slack);
  if (!floor_.holds) return try_later(residual_ > 0 ? 0.5 : 1, true, floor_.suspects);
  if (binds) estimate_.theta().shift(slack);
  bound_ = binds ? floor : floor - slack;
  converged_ = true;
}

void CovarianceLearner::summarise(double unit, CovarianceSummary& summary) const {
  const SymmetricMatrix& theta = estimate_.theta();
  auto nonzeros = std::count_if(theta.values().begin(), theta.values().end(), [](double value) { return value != 0; });
  for (const std::int64_t k : theta.diagonal_positions()) nonzeros -= theta.values()[k] != 0 ? 1 : 0;
  constexpr double kUnknown = std::numeric_limits<double>::quiet_NaN();
  summary.storage = estimate_.is_sparse() ? Storage::sparse : Storage::dense;
  summary.iterations = steps_;
  summary.off_diagonal_nonzeros = static_cast<std::int64_t>(sum_over(comm_, static_cast<double>(nonzeros)));
  summary.multiplier_rank = factor().columns();
  summary.residual = residual_;
  summary.relative_gap = converged_ ? std::max(gap_, 0.0) : kUnknown;
  summary.eigenvalue_bound = converged_ ? unit * bound_ : kUnknown;
  summary.floor_proved = converged_ && floor_.proved;
  summary.floor_check = converged_ ? floor_.method : "none";
  if (converged_) summary.floor_failure_probability = floor_.failure_probability;
}

}  // namespace cosaddle
