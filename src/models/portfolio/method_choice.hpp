#pragma once

#include "models/portfolio/program.hpp"

namespace cosaddle {

/// The method for an algorithm, with the steps that suit the scaled portfolio problem. Collective.
std::unique_ptr<Method> make_portfolio_method(Algorithm algorithm, const Program& program, Learner& learner,
                                              const Point& start);

/// A method's iterate in the program's own terms. Collective.
Point point_of(const Program& program, const Iterate& iterate);

}  // namespace cosaddle
