#pragma once

#include <optional>

#include "io/input/table/opening.hpp"

namespace cosaddle::input {

/// The empty column, if there is one, beyond which lies something else: a second table with the same headings, such as
/// returns worked out beside the prices, or a sheet's stray cells with no headings at all.
std::optional<int> column_before_neighbour(const TableOpening& opening);

}  // namespace cosaddle::input
