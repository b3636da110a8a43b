#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "io/input/input_file.hpp"
#include "io/input/table/value_table.hpp"

namespace cosaddle::input {

/// Some assets, for a message.
struct NamedAssets {
  std::int64_t count = 0;
  std::string text;  ///< The first few names, and how many more there are.
};

/// A table of any kind of file. Each rank has all the periods' labels, and the names of its own assets.
struct LabelledMatrix {
  Matrix values;  ///< Assets by periods, split by Partition::even. NaN is a gap; all else is finite.
  TableLabels labels;
  Matrix prices;              ///< Beside returns, as in Market. Null unless a price follows a blank one.
  Matrix last_prices;         ///< One column, with each asset's latest. Null unless the values were prices.
  std::vector<double> index;  ///< Its return in each period, on every rank. Empty if there is none.

  Partition rows() const { return Partition::of_rows(values); }
  /// Names a cell of one of this rank's assets in a message. `asset` is a global index.
  std::string place(std::int64_t asset, std::int64_t period) const;
  /// Those of its own assets that each rank flags. Collective.
  NamedAssets name(const std::vector<bool>& assets) const;
  /// Keeps the flagged assets and periods, and splits the assets evenly again. Collective. A rank flags its own assets,
  /// and all flag the same periods.
  void keep(const std::vector<bool>& assets, const std::vector<bool>& periods);
};

/// Names a cell in a message.
std::string place_of(const TableLabels& labels, std::string_view asset, std::int64_t period);

/// Collective.
LabelledMatrix read_matrix(InputFile& file, Quantity quantity, bool is_one_series = false);
/// Several files or folders, joined by date. Collective.
LabelledMatrix read_matrix(InputFile& files, const std::vector<std::string>& paths, const TableRequest& request);

}  // namespace cosaddle::input
