#include "models/learning/cycle_plan.hpp"

#include <algorithm>

namespace cosaddle {
namespace {

// A descent's evaluations. A review costs about ten, and loses L-BFGS's memory, but renews its preconditioner.
constexpr int kUsualDescent = 20;
constexpr int kLongestDescent = 45;

}  // namespace

bool ScreeningSchedule::is_due(std::int64_t review, double residual) const {
  constexpr double kFallBetween = 30;     // Of the residual: two cycles, or one on an easy problem.
  constexpr std::int64_t kFirstWait = 6;  // Reviews without such a fall. The wait doubles each time.
  return last_review_ == 0 || residual < highest_residual_ / kFallBetween || review >= 2 * last_review_ + kFirstWait;
}

void ScreeningSchedule::record(std::int64_t review, double residual, bool screened) {
  highest_residual_ = screened ? residual : std::max(highest_residual_, residual);
  if (screened) last_review_ = review;
}

DescentPlan::DescentPlan() : evaluations_(kUsualDescent) {}

void DescentPlan::adapt(double residual, std::optional<double> fall) {
  constexpr double kSlowFall = 0.25;  // An ill-conditioned problem gains more from L-BFGS's memory than from a review.
  if (fall > kSlowFall) evaluations_ = std::min(evaluations_ * 3 / 2, kLongestDescent);

  // Single precision leaves a residual of 1e-8 to 1e-7, and more if Θ's entries are far apart.
  constexpr double kSingleLimit = 1e-7;
  constexpr double kHardlyAnyFall = 0.7;
  constexpr double kNearLimit = 5e-7;  // Below it, one such cycle is put down to rounding,
  constexpr int kMostSlowCycles = 4;   // and anywhere, so many running.
  slow_cycles_ = fall > kHardlyAnyFall ? slow_cycles_ + 1 : 0;
  const bool rounding_shows = slow_cycles_ >= (residual < kNearLimit ? 1 : kMostSlowCycles);
  if (residual < kSingleLimit || rounding_shows) precision_ = Precision::full;
}

}  // namespace cosaddle
