#pragma once
// Limits that give way in a conflict, by priority. Everything here is collective.

#include "models/problem/builder.hpp"
#include "models/run_control.hpp"

namespace cosaddle {

/// The limits that the first so many of the problem's names to relax stand for. It borrows the problem.
Selection first_relaxed(const Problem& problem, std::size_t count);

struct Relaxation {
  std::optional<Mandate> mandate;         ///< Nothing if no limit had to give way,
  std::optional<Infeasibility> conflict;  ///< or if those that may not are in conflict by themselves.
  std::vector<RelaxedLimit> limits;
  std::vector<double> weights;  ///< They meet the new mandate's limits.
  std::vector<std::string> warnings;
};

/// Works from the last name to the first. With the earlier names left out, it finds the least sum of squared violations
/// of the present one's limits, and widens them by that. Throws InputError for a name that stands for nothing.
Relaxation relax_limits(const Assets& assets, const Problem& problem, Inactive inactive, RunControl& control);

}  // namespace cosaddle
