#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "io/input/input_file.hpp"
#include "io/input/table/value_table.hpp"

namespace cosaddle::input {

/// A table of any kind of file, with its labels on every rank.
struct LabelledMatrix {
  Matrix values;  ///< Assets by periods, split by Partition::even. NaN is a gap; all else is finite.
  TableLabels labels;

  /// Names a cell in a message. `asset` is a global index.
  std::string place(std::int64_t asset, std::int64_t period) const;
  /// Keeps the flagged assets and periods, and splits the assets evenly again. Collective, with the same flags on
  /// every rank.
  void keep(const std::vector<bool>& assets, const std::vector<bool>& periods);
};

/// Collective.
LabelledMatrix read_matrix(InputFile& file, const TableRequest& request);

}  // namespace cosaddle::input
