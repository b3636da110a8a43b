#pragma once
// Passes over a table at the speed of memory, which tell the slower checks where they have nothing to find.

#include <span>
#include <vector>

#include "parallel/entries.hpp"

namespace cosaddle::input {

/// The largest size among the values that are no gaps.
double largest_size(std::span<const double> values);

bool has_gap(std::span<const double> values);

/// For each row: whether it has a gap.
std::vector<bool> rows_with_gaps(ConstView table);

}  // namespace cosaddle::input
