#pragma once

#include "io/input/table/value_table.hpp"

namespace cosaddle::input {

/// Streams several tables, or folders of them, into `sink` as one, joined by date. A file with one asset gives it the
/// file's name. Only one file is in memory at a time, and an error names it. Not collective.
TableLabels read_joined_files(const std::vector<std::string>& paths, const TableRequest& request, const CellSink& sink,
                              Remarks& found);

}  // namespace cosaddle::input
