#pragma once

#include "io/input/asset_join.hpp"
#include "io/input/table/positions.hpp"

namespace cosaddle::input {

/// The positions, split into those in the data and the rest.
struct Matched {
  std::vector<double> weights;
  std::vector<double> shares;          ///< Empty unless the weights are those of counts.
  std::vector<std::string> unmatched;  ///< Their names, or their lines.
  std::string largest_unmatched;
  double unmatched_total = 0;
  double unmatched_size = 0;
  double cash_size = 0;   ///< The part of that which is cash.
  double kept_cash = 0;   ///< Which is none of those,
  double spent_cash = 0;  ///< and nor is this, where cash is expected.
  double capital = 0;
  OtherPositions others;
  bool is_empty = false;  ///< It holds nothing, not even cash.
};

/// The prices of --last-prices and of the data, on rank 0. Collective.
Quotes gather_quotes(const AllAssets& assets, const HoldingsRequest& request);

/// One portfolio: a whole table, or its part for an account or a date. For rank 0.
Matched read_portfolio(KeyedTable& table, const AllAssets& assets, const HoldingsRequest& request, const Quotes& quotes,
                       Remarks& found);

}  // namespace cosaddle::input
