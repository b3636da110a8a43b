#include "saddle/least_loss_learner.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "parallel/collective.hpp"
#include "parallel/entries.hpp"
#include "parallel/partition.hpp"

namespace cosaddle {

LeastLossLearner::LeastLossLearner(const PessimisticProblem& problem, Vec theta, bool restart)
    : problem_(problem),
      restart_(restart),
      now_(copy_of(theta)),
      before_(copy_of(theta)),
      ahead_(zeros_like(theta)),
      slope_(zeros_like(theta)),
      loss_(problem.loss(theta)),
      residual_(std::numeric_limits<double>::infinity()) {
  as_vector_ = Partition::even(comm_of(theta), 1).vector(loss_);
}

void LeastLossLearner::advance() {
  constexpr double kRoundOff = 1e-13;  // After a step this short ℓ* is known, and each projection would be wasted.
  if (residual_ < kRoundOff) return;
  // ζ = θ̃_k + (k − 2)/(k + 1) (θ̃_k − θ̃_{k−1}), never backwards
  const double momentum = std::max(0.0, (steps_ - 2) / (steps_ + 1));
  check(VecAXPBYPCZ(ahead_, 1 + momentum, -momentum, 0, now_, before_));
  // θ̃_{k+1} = P_Θ(ζ − ∇ℓ(ζ)/L)
  std::swap(now_, before_);
  problem_.loss_gradient(ahead_, slope_);
  problem_.theta_set->apply(ahead_, slope_, 1 / problem_.loss_lipschitz, now_);

  residual_ = std::sqrt(2 * sum_over(comm_of<Vec>(now_), problem_.theta_set->distance(now_, ahead_)));
  const double loss = problem_.loss(now_);
  steps_ = restart_ && loss > loss_ ? 0 : steps_ + 1;
  loss_ = loss;
  check(VecSet(as_vector_, loss_));
}

}  // namespace cosaddle
