#pragma once

#include <functional>

#include <cosaddle/parallel/handle.hpp>
#include <cosaddle/saddle/methods.hpp>

namespace cosaddle {

/// Makes a method with constant steps, from a starting point and the constants.
using ConstantStepMaker = std::function<std::unique_ptr<Method>(Vec x, Vec y, const Lipschitz& constants)>;

/// For a problem whose Lipschitz constants are not known. They are measured at the start and after 1, 2, 4, … steps.
/// When they have grown, the method and that count start again from the last iterate. A measurement is no bound, so
/// this has no theorem behind it. Collective.
std::unique_ptr<Method> with_measured_constants(const SaddleProblem& problem, Learner& learner, Vec x, Vec y,
                                                ConstantStepMaker make);

/// The σ at which neither term of 1/τ = L_xx + σ L_yx² leads by much.
double balanced_dual_step(const Lipschitz& constants);

/// A start for the power method: the same on any number of ranks, and along no eigenvector but by chance. Collective.
Vector irregular_like(Vec model);

}  // namespace cosaddle
