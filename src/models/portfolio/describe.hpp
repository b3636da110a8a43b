#pragma once

#include "models/portfolio/program.hpp"

namespace cosaddle {

/// The point as the user sees it. One that breaks a limit is first moved until it meets them all. Collective.
Portfolio describe(const Program& program, Point point);

}  // namespace cosaddle
