#pragma once

#include "io/input/asset_join.hpp"

namespace cosaddle::input {

/// The positions, split into those in the data and the rest.
struct Matched {
  std::vector<double> weights;
  std::vector<std::string> unmatched;  ///< Their names, or their lines.
  std::string largest_unmatched;
  double unmatched_total = 0;
  double unmatched_size = 0;
  double kept_cash = 0;   ///< Which is none of those,
  double spent_cash = 0;  ///< and nor is this, where cash is expected.
  double capital = 0;
  OtherPositions others;
};

/// One portfolio: a whole table, or its part for an account or a date. For rank 0.
Matched read_portfolio(KeyedTable& table, const AllAssets& assets, const HoldingsRequest& request, Remarks& found);

}  // namespace cosaddle::input
