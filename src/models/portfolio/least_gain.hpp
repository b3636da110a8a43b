#pragma once

#include "models/problem/builder.hpp"
#include "models/run_control.hpp"

namespace cosaddle {

/// If the limits would hold but for that on gains, restates their conflict in money, with a gain that can be met.
/// Collective.
void explain_in_money(const Assets& assets, const Problem& problem, Inactive inactive, RunControl& control,
                      Infeasibility& conflict);

}  // namespace cosaddle
