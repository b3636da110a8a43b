#include "models/learning/factored_ascent.hpp"

#include <algorithm>
#include <cmath>

#include "models/learning/exact_ascent.hpp"
#include "models/learning/floor_room.hpp"
#include "spectral/basis.hpp"

namespace cosaddle {
namespace {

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

FactoredAscent::FactoredAscent(DualPoint& point)
    : point_(point), ends_(point.target().rows), guards_(point.target().rows.size(), point.factor().columns()) {}

double FactoredAscent::step(double aim) {
  if (descent_) {
    descend(aim);
  } else {
    review();
  }
  return residual_;
}

// W ← Π₊(W − t (Θ − εI)) on the span of U and the guards.
void FactoredAscent::review() {
  const Target& target = point_.target();
  ++reviews_;
  const PatternCheck check = refresh_pattern();
  const double size = point_.threshold();
  const Dense active = orthonormal_basis(target.rows.comm(), point_.factor());
  const Dense guards = ends_.refine(point_.theta(), target.floor, active, guards_.count(), guards_.filter_degree());
  SubspaceStep step = step_in_subspace(point_, side_by_side(active, guards), dual_step_for(target));
  point_.set_factor(factor_of(step));

  record_residual(step.length / size, check);
  last_step_ = guards_.adapt(step, active.columns());
  carry_guards_over(step, active.columns());
  start_descent(step);
}

FactoredAscent::PatternCheck FactoredAscent::refresh_pattern() {
  if (is_climbing()) return PatternCheck::skipped;
  const bool due = screening_.is_due(reviews_, residual_);
  screening_.record(reviews_, residual_, due);
  if (!due) return PatternCheck::skipped;
  if (!point_.pattern_suffices()) point_.rescreen();
  return PatternCheck::made;
}

// A new rank or pattern changes the problem, so the residual's fall then says nothing of the descent.
void FactoredAscent::record_residual(double residual, PatternCheck check) {
  const bool comparable = !is_climbing() && check == PatternCheck::skipped;
  plan_.adapt(residual, comparable ? std::optional(residual / residual_) : std::nullopt);
  residual_ = residual;
}

// The Ritz vectors that stayed above the floor are the next review's first guards.
void FactoredAscent::carry_guards_over(const SubspaceStep& step, std::ptrdiff_t rank_before) {
  const std::ptrdiff_t rank = step.rank();
  if (rank > rank_before) require_room_to_track(point_.target().rows, rank + guards_.count());
  const std::ptrdiff_t kept = std::min(step.vectors.columns() - rank, guards_.count());
  ends_.set_guards(Dense(step.vectors.view().column_range(rank, kept)), kept > 0 ? step.heights[rank + kept - 1] : 0);
}

void FactoredAscent::start_descent(SubspaceStep& step) {
  if (step.rank() == 0) return;
  if (!is_climbing()) give_head_start(step);
  descent_.emplace(point_, factor_of(step), FactorPreconditioner(point_.theta(), step, ends_), plan_.precision());
}

void FactoredAscent::descend(double aim) {
  constexpr int kEvaluationsInStep = 5;  // Between looks at the clock and steps of the portfolio.
  last_step_ = StepKind::inner;
  for (int k = 0; k < kEvaluationsInStep; ++k) {
    descent_->advance();
    if (!descent_is_over(aim)) continue;
    descent_->finish();
    descent_.reset();
    return;
  }
}

bool FactoredAscent::descent_is_over(double aim) const {
  constexpr int kDescentWhileClimbing = 4;  // Evaluations. The factor is about to change anyway.
  // The gradient weighs each column by its length and the residual does not, so it has to fall further.
  constexpr double kOvershoot = 0.03;
  constexpr double kMostFall = 1e-4;  // By then the preconditioner or the rank is out of date.
  const double enough = std::clamp(kOvershoot * aim / residual_, kMostFall, kOvershoot);
  return descent_->evaluations() >= (is_climbing() ? kDescentWhileClimbing : plan_.evaluations()) ||
         descent_->fall() <= enough;
}

void FactoredAscent::widen(const Dense& suspects) {
  ends_.add_guards(suspects);
  guards_.widen(suspects.columns());
}

}  // namespace cosaddle
