#pragma once

#include <optional>

#include "io/input/table/opening.hpp"

namespace cosaddle::input {

struct Neighbour {
  int gap;  ///< The empty column before it.
  bool is_table;
};

/// What lies beside a table: a second one with the same headings, such as returns worked out beside the prices, or a
/// sheet's stray cells with no headings at all.
std::optional<Neighbour> find_neighbour(const TableOpening& opening);

}  // namespace cosaddle::input
