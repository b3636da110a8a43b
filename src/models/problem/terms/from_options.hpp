#pragma once

#include "models/problem/problem.hpp"

namespace cosaddle {

/// The public options as a problem, which has every kind of term. It borrows their vectors, and checks nothing.
Problem problem_of(const PortfolioOptions& options);

}  // namespace cosaddle
