#pragma once

#include "io/input/table/layout.hpp"

namespace cosaddle::input {

/// Narrows the layout to the close, if the values show a wide table's columns to be the fields of one asset. Where that
/// is only likely, or only possible, it warns.
void keep_close_of_one_asset(const TableOpening& opening, Layout& layout, Remarks& found);

/// For one asset's table whose columns have these `fields`: warns of those, beside the layout's own, that may be
/// assets.
void warn_of_other_assets(const TableOpening& opening, const Layout& layout, const std::vector<std::string>& fields,
                          Remarks& found);

}  // namespace cosaddle::input
