#pragma once

#include "models/risk/target.hpp"
#include "models/run_control.hpp"

namespace cosaddle {

/// n² times the multiplier's rank. Below it a whole fit takes under a second; above, one ends once its loss has
/// settled.
constexpr double kCostlyFit = 1e8;

/// Sets the penalty to the one whose Θ, fitted on four fifths of the periods, best predicts T on the other fifth, and
/// records the curve. Returns one fold's factor U at that penalty, or nothing if the run was halted first; the best
/// penalty so far is then set. Collective.
std::optional<Dense> cross_validate(Decomposition& model, const Sample& sample, const CovarianceOptions& options,
                                    RunControl& control, double costly = kCostlyFit);

}  // namespace cosaddle
