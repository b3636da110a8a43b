#pragma once

#include "models/risk/target.hpp"

namespace cosaddle {

/// Counts the *hubs* of soft(T) among the `examined` likeliest assets: those that, with their neighbours alone, push
/// an eigenvalue below the floor. W's rank is usually two to six times that. It ends early once hubs become rare, or
/// once it has `enough`. T must be a product of data. Collective.
std::ptrdiff_t count_hubs(const Target& target, std::ptrdiff_t examined, std::ptrdiff_t enough);

}  // namespace cosaddle
