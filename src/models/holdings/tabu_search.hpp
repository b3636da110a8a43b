#pragma once

#include "models/holdings/subproblem.hpp"

namespace cosaddle::holdings {

/// The best portfolio that adding, dropping and swapping assets leads to from this one. It first mends any excess over
/// the rows, and ends after `patience` steps that found nothing better. Collective.
Trial improve(const Subproblem& problem, Trial start, int patience);
/// The same with the usual patience.
Trial improve(const Subproblem& problem, Trial start);

}  // namespace cosaddle::holdings
