#pragma once
// The memory for the eigenvectors at the floor. Both functions throw NotEnoughMemory, and are collective.

#include "models/risk/target.hpp"

namespace cosaddle {

void require_room_to_track(const Partition& rows, std::ptrdiff_t vectors);

/// Before the screening, from a sample of T's rows, and beside so many bytes for Θ. It errs towards going on.
void require_room_for_hubs(const Target& target, double theta_bytes);

}  // namespace cosaddle
