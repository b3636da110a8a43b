#pragma once

#include "io/input/table/keyed_table.hpp"

namespace cosaddle::input {

/// Hands `use` the table that is meant, of a file that may have several below each other: the first that fits the
/// request, together with all that have its header. A refusal then offers the others.
void read_keyed_table(RowSource& source, const KeyedRequest& request, const TableFormat& format, Remarks& found,
                      const std::function<void(KeyedTable&)>& use);

}  // namespace cosaddle::input
