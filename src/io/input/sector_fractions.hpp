#pragma once

#include "io/input/table/keyed_table.hpp"

namespace cosaddle::input {

/// For each row of a table of sectors, the part of its asset that is in its sector. Empty if the table gives none.
///
/// A column headed as a weight gives those parts if each asset's add up to one. If the assets' add up to one instead,
/// it is an index's and is left. Any other is refused, unless it is constant or the user has named it. So is a
/// column under another heading that adds up as parts do.
std::vector<double> read_sector_fractions(const KeyedTable& table, int sectors, Remarks& found);

}  // namespace cosaddle::input
