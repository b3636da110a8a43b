#pragma once

#include "spectral/dense.hpp"

namespace cosaddle::qp {

/// What a multiplier may be. The two strict ones include zero.
enum class Sign { any, positive, negative, zero };

/// A step δ that raises gᵀδ − ½ δᵀHδ and keeps the signs of `from` + δ. It is the maximiser among the multipliers that
/// it does not take to zero. H is positive definite, and only its lower triangle is read. Zeros if it is not. For one
/// rank.
std::vector<double> signed_newton_step(ConstView hessian, std::span<const double> gradient,
                                       std::span<const double> from, std::span<const Sign> signs);

}  // namespace cosaddle::qp
