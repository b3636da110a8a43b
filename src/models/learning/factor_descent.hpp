#pragma once

#include <optional>

#include "models/learning/factor_preconditioner.hpp"
#include "models/learning/lbfgs.hpp"

namespace cosaddle {

enum class Precision { single, full };

/// Improves W = U Uᵀ at a fixed rank, by preconditioned L-BFGS on Burer and Monteiro's (2003) form of the dual:
///
///     minimise  f(U) = ¼ ‖soft(T + U Uᵀ) − εI‖²,    whose gradient is  (Θ − εI) U.
///
/// An evaluation is one pass over Θ's pattern, and needs no eigenproblem. Everything here is collective.
class FactorDescent {
 public:
  /// In single precision it leaves the point alone until finish().
  FactorDescent(DualPoint& point, Dense start, FactorPreconditioner preconditioner, Precision precision);

  /// Evaluates f once: at the start, or at the next trial of the line search.
  void advance();
  int evaluations() const { return evaluations_; }
  /// The preconditioned gradient's length over that at the start.
  double fall() const;
  /// Gives the point the best factor found.
  void finish() { point_.set_factor(std::move(factor_)); }

 private:
  struct Evaluation {
    SingleDense gradient;
    double value;  ///< This rank's part.
  };
  Evaluation evaluate(const Dense& factor);
  void start();
  void try_step();

  DualPoint& point_;
  FactorPreconditioner preconditioner_;
  Precision precision_;
  std::vector<float> shifted_target_;  // T − εI
  Dense factor_;
  double value_ = 0;
  std::optional<Lbfgs> search_;
  SingleDense step_;  // The next one to try.
  double first_squared_gradient_ = 0;
  int evaluations_ = 0;
};

}  // namespace cosaddle
