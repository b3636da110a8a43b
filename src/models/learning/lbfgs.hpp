#pragma once

#include <deque>

#include "spectral/dense.hpp"

namespace cosaddle {

/// Search directions of limited-memory BFGS with a fixed preconditioner P, for vectors that are split over the ranks.
///
/// It keeps the last steps s, and z = P y for the changes y of the gradient. In Byrd, Nocedal and Schnabel's (1994)
/// compact form a direction takes one reduction, and P is applied only to the new gradient. Single precision does,
/// since a direction need not be exact.
class Lbfgs {
 public:
  /// Keeps `memory` steps. Collective.
  Lbfgs(MPI_Comm comm, int memory, SingleDense gradient, SingleDense preconditioned);

  /// −H g, for the estimate H of the inverse Hessian.
  SingleDense direction() const;
  /// Takes in a step and the gradient at its end. Collective.
  void update(const SingleDense& step, SingleDense gradient, SingleDense preconditioned);

  const SingleDense& gradient() const { return gradient_; }
  /// gᵀPg
  double squared_gradient() const { return squared_gradient_; }

 private:
  /// One step, and its inner products with the present gradient and with its own and later changes y.
  struct Pair {
    SingleDense s;
    SingleDense z;
    double s_g = 0;
    double z_g = 0;
    std::vector<double> s_y;
    std::vector<double> z_y;
  };

  MPI_Comm comm_;
  std::size_t memory_;
  SingleDense gradient_;
  SingleDense preconditioned_;
  double squared_gradient_;
  std::deque<Pair> pairs_;  // Oldest first.
};

}  // namespace cosaddle
