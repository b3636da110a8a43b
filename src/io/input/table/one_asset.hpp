#pragma once

#include <optional>
#include <vector>

#include "io/input/table/layout.hpp"

namespace cosaddle::input {

struct Closes {
  std::vector<std::size_t> places;  ///< Among `layout.values`: those that may hold the close.
  bool certain;                     ///< There is just one, and no doubt that the columns are one asset's.
};

/// Tells by their values whether a wide table's columns are the fields of one asset, whatever their headings say.
std::optional<Closes> find_closes(const TableOpening& opening, const Layout& layout);

}  // namespace cosaddle::input
