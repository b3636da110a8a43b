#include "models/learning/covariance_learner.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "parallel/collective.hpp"
#include "parallel/memory.hpp"
#include "parallel/profile.hpp"
#include "parallel/version.hpp"

namespace cosaddle {
namespace {

// Steps without a gain. The residual can waver for tens of them while the rank settles.
constexpr std::int64_t kIdleSteps = 500;

}  // namespace

CovarianceLearner::CovarianceLearner(const Target& target, const std::shared_ptr<Covariance>& covariance,
                                     LearnerSettings settings, RunControl& control)
    : point_(target, *covariance, settings.storage, std::move(settings.factor), control, settings.valid_target),
      comm_(target.rows.comm()),
      control_(control),
      on_certified_(std::move(settings.on_certified)),
      operator_(as_operator(covariance)),
      tolerance_(settings.tolerance),
      factorisation_bytes_(settings.factorisation_bytes),
      aim_(settings.tolerance),
      progress_(kIdleSteps) {}

void CovarianceLearner::advance() {
  if (converged_ || control_.halted()) return;
  const Stage stage(Phase::learn);
  ++steps_;
  residual_ = step();
  if (residual_ <= aim_ && last_step() == StepKind::trusted) certify();
  if (!converged_) watch_progress();
  if (converged_ && on_certified_) on_certified_();
  mark_changed(operator_);
}

void CovarianceLearner::accept_target() {
  const Target& target = point_.target();
  steps_ = 1;
  residual_ = 0;
  bound_ = target.floor - tolerance_;
  floor_ = {true, true, target.proof->method, {}, 0.0};
  converged_ = true;
  if (on_certified_) on_certified_();
}

void CovarianceLearner::watch_progress() {
  if (factor().columns() > highest_rank_) progress_.forget();
  highest_rank_ = std::max(highest_rank_, factor().columns());
  progress_.record(residual_);
}

std::string CovarianceLearner::stall_reason() const {
  return fmt::format(
      "the covariance has stopped improving at a residual of {:.2g}, and has not passed its checks; a looser "
      "`tolerance` or "
      "another `method` may help",
      progress_.least());
}

// The gap between Θ + δI in the primal and W in the dual is ⟨W, Θ − εI⟩ + δ tr W + nδ²/2.
double CovarianceLearner::relative_gap(double shift) const {
  const auto theta = point_.theta().values();
  const auto u = factor().entries();
  Dense image(factor().rows(), factor().columns());
  point_.theta().multiply_block(factor(), image);
  std::array sums{dot(u, image.entries()), dot(u, u), dot(theta, theta)};
  sum_all(comm_, sums);
  const auto [product, trace, size] = sums;
  const Target& target = point_.target();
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
  const double bytes = point_.is_nearly_dense() ? std::numeric_limits<double>::infinity()
                                                : std::min(factorisation_bytes_, available_bytes(comm_) / 2);
  return check_floor(point_.theta(), {bound, bytes, factor(), kFirstSeed + steps_, give_up});
}

// δ. Where the floor binds, adding δI then changes Θ by the tolerance, relative to its size ‖Θ‖.
double CovarianceLearner::slack_for(double size) const {
  constexpr double kLeastSlack = 1e-14;  // Round-off in a factorisation, as a share of ‖Θ‖.
  return std::max(tolerance_ * (floor_binds() ? size / std::sqrt(point_.target().rows.size()) : 1), kLeastSlack * size);
}

// A Ritz value is only an upper bound. The margin spares a wasted factorisation, which can cost many sparse steps.
bool CovarianceLearner::ritz_value_clears_floor() const {
  constexpr double kShareIfSparse = 0.5;
  constexpr double kShareIfDense = 0.8;
  const double shortfall = point_.target().floor - lowest_ritz_value(point_.theta(), factor());
  return !(shortfall > (point_.theta().is_sparse() ? kShareIfSparse : kShareIfDense) * slack_);
}

CovarianceLearner::Verdict CovarianceLearner::examine() {
  if (!point_.pattern_suffices()) return Verdict::pattern_too_small;
  slack_ = slack_for(point_.threshold());
  if (floor_binds() && !ritz_value_clears_floor()) return Verdict::ritz_value_too_low;
  gap_ = relative_gap(floor_binds() ? slack_ : 0);
  if (gap_ > tolerance_) return Verdict::gap_too_wide;
  floor_ = examine_floor(point_.target().floor - slack_);
  return floor_.holds ? Verdict::certified : Verdict::floor_broken;
}

void CovarianceLearner::lower_aim(double fall) {
  constexpr double kLeastAim = 1e-15;  // Round-off, as a residual.
  aim_ = std::max(residual_ * fall, kLeastAim);
}

void CovarianceLearner::certify() {
  // How much further the residual is to fall after a test has failed. The Ritz value costs little, and wavers.
  constexpr double kUsualFall = 0.5;
  constexpr double kSmallFall = 0.8;
  const Stage stage(Phase::certify);
  const Dense no_suspects(factor().rows(), 0);
  switch (examine()) {
    case Verdict::pattern_too_small:
      point_.rescreen();
      point_.threshold();
      return resume(false, no_suspects);
    case Verdict::ritz_value_too_low:
      lower_aim(kSmallFall);
      return resume(false, no_suspects);
    case Verdict::gap_too_wide:
      lower_aim(kUsualFall);
      return resume(false, no_suspects);
    case Verdict::floor_broken:
      if (residual_ > 0) lower_aim(kUsualFall);
      return resume(true, floor_.suspects);
    case Verdict::certified:
      if (floor_binds()) point_.theta().shift(slack_);
      bound_ = point_.target().floor - (floor_binds() ? 0 : slack_);
      converged_ = true;
  }
}

void CovarianceLearner::summarise(double unit, CovarianceSummary& summary) const {
  const std::int64_t nonzeros = point_.theta().off_diagonal_nonzeros();
  constexpr double kUnknown = std::numeric_limits<double>::quiet_NaN();
  summary.storage = point_.theta().is_sparse() ? Storage::sparse : Storage::dense;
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
