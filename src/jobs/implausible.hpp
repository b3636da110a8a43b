#pragma once

#include "io/report/exhibits.hpp"

namespace cosaddle {

/// A Sharpe or an information ratio for a year. Sample means flatter a portfolio, but seldom so much.
constexpr double kLargestRatio = 10;

/// A warning for each figure of a portfolio that no market offers, however well its problem was solved.
std::vector<std::string> implausible_figures(const Portfolio& portfolio, const Terms& terms, const Calendar& calendar);

}  // namespace cosaddle
