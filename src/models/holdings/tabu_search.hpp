#pragma once

#include "models/holdings/problem.hpp"

namespace cosaddle::holdings {

/// The best portfolio that adding, dropping and swapping assets leads to from this one. It first mends any excess over
/// the rows, and ends after `patience` steps that found nothing better. Collective.
Trial improve(const Problem& problem, Trial start, int patience);

}  // namespace cosaddle::holdings
