#include "models/learning/guard_policy.hpp"

#include <algorithm>
#include <cmath>

namespace cosaddle {
namespace {

constexpr std::ptrdiff_t kFirstGuards = 16;  // Enough for a market's sectors to join at once.
// Three filters bring out an eigenvalue that is 1% of the spectrum below the rest.
constexpr std::int64_t kFirstPatience = 3;

// The higher the rank, the closer together the eigenvalues above the floor. The kernels take eight columns at a time.
std::ptrdiff_t usual_guards(std::ptrdiff_t least, std::ptrdiff_t rank) {
  constexpr std::ptrdiff_t kLanes = 8;
  return (least + static_cast<std::ptrdiff_t>(2 * std::sqrt(rank))) / kLanes * kLanes;
}

}  // namespace

// A given factor is from another penalty or an unfinished run, so its rank may well grow by half.
GuardPolicy::GuardPolicy(PetscInt assets, std::ptrdiff_t first_rank)
    : assets_(assets), least_(kFirstGuards), count_(kFirstGuards + first_rank / 2), patience_(kFirstPatience) {}

int GuardPolicy::filter_degree() const {
  // The guards converge about as fast for each degree of their filter as the factor does for each evaluation.
  constexpr int kUsualDegree = 16;
  constexpr int kDegreeAtSteadyRank = 10;  // They then only have to keep up.
  return trend_ == RankTrend::steady ? kDegreeAtSteadyRank : kUsualDegree;
}

StepKind GuardPolicy::adapt(const SubspaceStep& step, std::ptrdiff_t rank_before) {
  ++waited_;
  const std::ptrdiff_t rank = step.rank();
  const std::ptrdiff_t joined = rank - rank_before;
  const std::ptrdiff_t left = step.vectors.columns() - rank;
  const bool trusted = can_be_trusted(step);
  trend_ = joined > left                            ? RankTrend::climbing
           : joined <= 0 && trusted && !has_missed_ ? RankTrend::steady
                                                    : RankTrend::shifting;
  const std::ptrdiff_t for_newcomers = trend_ == RankTrend::climbing ? 2 * count_ : std::min(count_, 2 * joined);
  count_ = std::min<std::ptrdiff_t>(std::max(usual_guards(least_, rank), for_newcomers), assets_ - rank);
  if (trend_ == RankTrend::climbing) return StepKind::climbing;
  return trusted ? StepKind::trusted : StepKind::measured;
}

// The lowest guard has settled once it is surely near an eigenvalue above the floor. After a miss, that is not enough.
bool GuardPolicy::can_be_trusted(const SubspaceStep& step) const {
  const std::ptrdiff_t lowest = step.rank();
  const bool settled = lowest < step.vectors.columns() && step.residuals[lowest] < step.heights[lowest];
  return waited_ >= patience_ || (settled && !has_missed_);
}

// Each miss watches half as many again, and each after the first waits half as long again.
void GuardPolicy::widen(std::ptrdiff_t suspects) {
  count_ += least_ / 2 + suspects;
  least_ += least_ / 2;
  if (has_missed_) patience_ += patience_ / 2;
  has_missed_ = true;
  waited_ = 0;
}

}  // namespace cosaddle
