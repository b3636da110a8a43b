#pragma once
// The portfolio that comes nearest to meeting some more limits, in the sum of their squared violations. Everything here
// is collective.

#include "models/holdings/choices.hpp"
#include "models/problem/builder.hpp"
#include "models/run_control.hpp"

namespace cosaddle {

struct LeastViolation {
  std::vector<double> weights;
  double sum_of_squares = 0;
  bool is_proved = true;  ///< Under cardinality limits, the search may end before it is.
};

/// The mandate has left those limits out, and has all its rows. Nothing if no portfolio is found that meets its own.
std::optional<LeastViolation> least_violation(const Mandate& mandate, const holdings::Choices* choices,
                                              const Builder::Selected& wanted, RunControl& control);

/// The value of one of the builder's rows at these weights.
double value_of_row(const Mandate& mandate, std::size_t row, std::span<const double> weights);

}  // namespace cosaddle
