#pragma once

#include "models/risk/history.hpp"
#include "spectral/dense.hpp"

namespace cosaddle {

/// What holding each asset earns in these periods: its return, or with prices the move from its last known price, which
/// may lie before them. NaN where it has no price. Not collective.
Dense moves_in(const History& history, std::ptrdiff_t first, std::ptrdiff_t count);

}  // namespace cosaddle
