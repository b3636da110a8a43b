#pragma once

#include "io/report/exhibits.hpp"

namespace cosaddle {

/// A warning for each figure of a portfolio that no market offers, however well its problem was solved.
std::vector<std::string> implausible_figures(const Portfolio& portfolio, const Terms& terms, const Calendar& calendar);

}  // namespace cosaddle
