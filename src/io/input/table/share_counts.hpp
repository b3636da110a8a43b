#pragma once
// A portfolio that is given in numbers of shares.

#include "io/input/table/position_columns.hpp"

namespace cosaddle::input {

/// Fills the quotes that --last-prices lacks: from the table's own current prices if `takes_own`, and then from the
/// data.
void complete_quotes(const KeyedTable& table, int counts, bool takes_own, bool gives_orders, Quotes& quotes,
                     Remarks& found);

/// Values the counts at the quotes. A line with no count or no quote, as of cash, keeps its stated amount. Nothing if
/// the amounts show that the column counts no shares.
std::optional<Positions> positions_from_counts(KeyedTable& table, int counts, const AmountColumn& amounts,
                                               const Quotes& quotes, const HoldingsRequest& request, Remarks& found);

}  // namespace cosaddle::input
