#pragma once

#include "models/problem/problem.hpp"

namespace cosaddle {

/// What further solves of the problem need of the market, made once: the market's own model or the one that was
/// `learned` from it, with the scenarios if the problem has tail risk. Under a tail measure nothing need be learned.
/// Otherwise it is empty if that is. Collective.
RiskModel model_for_solves(const Market& market, const Problem& problem, const RiskModel& learned);

}  // namespace cosaddle
