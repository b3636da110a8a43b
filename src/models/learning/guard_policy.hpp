#pragma once

#include "models/learning/step_kind.hpp"
#include "models/learning/subspace_step.hpp"

namespace cosaddle {

/// How the multiplier's rank moved at the last review.
enum class RankTrend {
  climbing,  ///< Most guards joined the multiplier, so there are many more eigenvalues below the floor.
  shifting,  ///< A few joined, or one may be hiding.
  steady,    ///< None joined, and none is suspected of hiding.
};

/// The guards are the next eigenvectors above the floor. This decides how many to watch, and when to believe that no
/// eigenvalue below the floor has escaped them. Nothing here is collective.
class GuardPolicy {
 public:
  GuardPolicy(PetscInt assets, std::ptrdiff_t first_rank);

  std::ptrdiff_t count() const { return count_; }
  RankTrend trend() const { return trend_; }
  /// Of the Chebyshev filter that refines them.
  int filter_degree() const;

  /// Takes in a review, and says how telling it was.
  StepKind adapt(const SubspaceStep& step, std::ptrdiff_t rank_before);
  /// The floor was found broken, with so many vectors as suspects.
  void widen(std::ptrdiff_t suspects);

 private:
  bool can_be_trusted(const SubspaceStep& step) const;

  PetscInt assets_;
  std::ptrdiff_t least_;
  std::ptrdiff_t count_;
  RankTrend trend_ = RankTrend::climbing;
  bool has_missed_ = false;
  std::int64_t patience_;  // The reviews, from the start or the last miss, until they are trusted anyway.
  std::int64_t waited_ = 0;
};

}  // namespace cosaddle
