#pragma once

#include <optional>
#include <vector>

#include "io/input/table/layout.hpp"

namespace cosaddle::input {

/// Tells by their values whether a wide table's columns are the fields of one asset, whatever their headings say. If
/// so, returns the places among `layout.values` that may hold its close: just one where that is clear.
std::optional<std::vector<std::size_t>> find_closes(const TableOpening& opening, const Layout& layout);

}  // namespace cosaddle::input
