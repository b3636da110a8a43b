#include "models/covariance/factored_ascent.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "models/covariance/exact_ascent.hpp"
#include "parallel/memory.hpp"
#include "spectral/basis.hpp"

namespace cosaddle {
namespace {

constexpr std::ptrdiff_t kFirstGuards = 16;  // Enough for a market's sectors to join at once.
// Three filters bring out an eigenvalue that is 1% of the spectrum below the rest.
constexpr std::int64_t kFirstPatience = 3;
// The guards converge about as fast for each degree of their filter as the factor does for each evaluation.
constexpr int kFilterDegree = 16;
constexpr int kDegreeAtSteadyRank = 10;  // They then only have to keep up.

// A descent's evaluations. A review costs about ten, and loses L-BFGS's memory, but renews its preconditioner.
constexpr int kUsualDescent = 20;
constexpr int kLongestDescent = 45;
constexpr int kDescentWhileClimbing = 4;  // The factor is about to change anyway.
constexpr int kEvaluationsInStep = 5;     // Between looks at the clock and steps of the portfolio.

// The higher the rank, the closer together the eigenvalues above the floor. The kernels take eight columns at a time.
std::ptrdiff_t usual_guards(std::ptrdiff_t least, std::ptrdiff_t rank) {
  constexpr std::ptrdiff_t kLanes = 8;
  return (least + static_cast<std::ptrdiff_t>(2 * std::sqrt(rank))) / kLanes * kLanes;
}

void require_room(const Partition& rows, std::ptrdiff_t width) {
  constexpr double kBytesForEachRow = 120;    // Six blocks in double precision, and L-BFGS's eighteen in single.
  constexpr double kBytesForEachGhost = 12;   // A panel, its sums and their buffer.
  constexpr double kBytesForEachColumn = 80;  // The small matrices.
  const double ghosts = rows.size() / std::sqrt(rows.ranks());
  require_memory(rows.comm(),
                 (kBytesForEachRow * rows.count() + kBytesForEachGhost * ghosts + kBytesForEachColumn * width) * width,
                 "tracking the eigenvalues at the floor",
                 "Use more nodes, or a larger penalty or more factors, with which fewer eigenvalues reach the floor.");
}

Dense factor_of(const SubspaceStep& step) {
  return Eigenpairs{step.multiplier, Dense(step.vectors.view().column_range(0, step.rank()))}.root();
}

// A descent cannot grow a column from zero, but soon shrinks one that it does not need. So the vectors that are nearer
// the floor than the eigenvalues still move get a start, which spares the cycles in which they would join one by one.
void give_head_start(SubspaceStep& step) {
  constexpr double kReach = 8;    // Times the furthest that any vector is below the floor.
  constexpr double kGain = 3;     // Of W's eigenvalue over Θ's: about a third of v vᵀ lies on Θ's nonzeros.
  constexpr double kMost = 0.02;  // In T's units: as much as the weakest eigenvalues of W usually end with.
  const double reach = -kReach * *std::min_element(step.heights.begin(), step.heights.end());
  const std::ptrdiff_t candidates = (step.rank() + step.vectors.columns()) / 2;
  for (std::ptrdiff_t k = 0; k < candidates; ++k) {
    const double start = std::min(kGain * (reach - step.heights[k]), kMost);
    if (k == step.rank() && !(start > 0)) break;
    if (k == step.rank()) step.multiplier.push_back(start);
    step.multiplier[k] = std::max(step.multiplier[k], start);
  }
}

}  // namespace

// A given factor is from another penalty or an unfinished run, so its rank may well grow by half.
FactoredAscent::FactoredAscent(DualPoint& point)
    : point_(point),
      ends_(point.target().rows),
      least_guards_(kFirstGuards),
      guard_count_(kFirstGuards + point.factor().columns() / 2),
      descent_length_(kUsualDescent),
      patience_(kFirstPatience) {}

double FactoredAscent::step(double aim) {
  last_step_ = StepKind::inner;
  if (!descent_) {
    review();
    return residual_;
  }
  for (int k = 0; k < kEvaluationsInStep && descent_; ++k) {
    descent_->advance();
    if (!descent_is_over(aim)) continue;
    descent_->finish();
    descent_.reset();
  }
  return residual_;
}

bool FactoredAscent::descent_is_over(double aim) const {
  // The gradient weighs each column by its length and the residual does not, so it has to fall further.
  constexpr double kOvershoot = 0.03;
  constexpr double kMostFall = 1e-4;  // By then the preconditioner or the rank is out of date.
  const double enough = std::clamp(kOvershoot * aim / residual_, kMostFall, kOvershoot);
  return descent_->evaluations() >= (climbing_ ? kDescentWhileClimbing : descent_length_) || descent_->fall() <= enough;
}

void FactoredAscent::review() {
  const Target& target = point_.target();
  ++reviews_;
  refresh_pattern();
  const double size = point_.threshold();
  const Dense active = orthonormal_basis(target.rows.comm(), point_.factor());
  const Dense guards =
      ends_.refine(point_.theta(), target.floor, active, guard_count_, steady_ ? kDegreeAtSteadyRank : kFilterDegree);
  SubspaceStep step = step_in_subspace(point_, side_by_side(active, guards), dual_step_for(target));
  point_.set_factor(factor_of(step));
  adapt_descent(step.length / size);
  choose_guards(step, active.columns());
  last_step_ = climbing_ ? StepKind::climbing : guards_can_be_trusted(step) ? StepKind::trusted : StepKind::measured;
  if (step.rank() == 0) return;
  if (!climbing_) give_head_start(step);
  descent_.emplace(point_, factor_of(step), FactorPreconditioner(point_.theta(), step, ends_), precision_);
}

// Screening again while W is still moving spares the cycles that a late correction of the pattern would cost.
void FactoredAscent::refresh_pattern() {
  constexpr double kFallBetween = 30;     // Of the residual: two cycles, or one on an easy problem.
  constexpr std::int64_t kFirstWait = 6;  // Reviews without such a fall. The wait doubles each time.
  if (climbing_) return;
  residual_at_screening_ = std::max(residual_at_screening_, residual_);
  const bool due = screened_at_ == 0 || residual_ < residual_at_screening_ / kFallBetween ||
                   reviews_ >= 2 * screened_at_ + kFirstWait;
  if (!due) return;
  screened_at_ = reviews_;
  residual_at_screening_ = residual_;
  if (!point_.pattern_suffices()) point_.rescreen();
}

void FactoredAscent::adapt_descent(double residual) {
  constexpr double kSlowFall = 0.25;  // An ill-conditioned problem gains more from L-BFGS's memory than from a review.
  // Single precision leaves a residual of 1e-8 to 1e-7, and more if Θ's entries are far apart.
  constexpr double kSingleLimit = 1e-7;
  constexpr double kStall = 0.7;
  constexpr double kNearLimit = 5e-7;  // Below it, one stall is put down to rounding,
  constexpr int kMostStalls = 4;       // and anywhere, so many running.
  const double fall = residual / std::exchange(residual_, residual);
  const bool comparable = !climbing_ && screened_at_ < reviews_;
  if (comparable && fall > kSlowFall) descent_length_ = std::min(descent_length_ * 3 / 2, kLongestDescent);
  stalls_ = comparable && fall > kStall ? stalls_ + 1 : 0;
  if (residual < kSingleLimit || stalls_ >= (residual < kNearLimit ? 1 : kMostStalls)) precision_ = Precision::full;
}

void FactoredAscent::choose_guards(const SubspaceStep& step, std::ptrdiff_t rank_before) {
  const Partition& rows = point_.target().rows;
  const std::ptrdiff_t rank = step.rank();
  const std::ptrdiff_t joined = rank - rank_before;
  const std::ptrdiff_t left = step.vectors.columns() - rank;
  climbing_ = joined > left;
  steady_ = joined <= 0 && guards_can_be_trusted(step) && missed_at_ == 0;
  const std::ptrdiff_t for_newcomers = climbing_ ? 2 * guard_count_ : std::min(guard_count_, 2 * joined);
  guard_count_ =
      std::min<std::ptrdiff_t>(std::max(usual_guards(least_guards_, rank), for_newcomers), rows.size() - rank);
  if (joined > 0) require_room(rows, rank + guard_count_);
  const std::ptrdiff_t kept = std::min(left, guard_count_);
  ends_.set_guards(Dense(step.vectors.view().column_range(rank, kept)), kept > 0 ? step.heights[rank + kept - 1] : 0);
}

// The lowest guard has settled once it is surely near an eigenvalue above the floor. After a miss, that is not enough.
bool FactoredAscent::guards_can_be_trusted(const SubspaceStep& step) const {
  const std::ptrdiff_t lowest = step.rank();
  const bool settled = lowest < step.vectors.columns() && step.residuals[lowest] < step.heights[lowest];
  return reviews_ >= missed_at_ + patience_ || (settled && missed_at_ == 0);
}

void FactoredAscent::widen(const Dense& suspects) {
  ends_.add_guards(suspects);
  guard_count_ += least_guards_ / 2 + suspects.columns();
  least_guards_ += least_guards_ / 2;
  if (missed_at_ > 0) patience_ += patience_ / 2;
  missed_at_ = reviews_;
}

}  // namespace cosaddle
