#pragma once
// A portfolio as funds and brokers export it.

#include "io/input/input.hpp"
#include "io/input/table/keyed_table.hpp"

namespace cosaddle::input {

struct Position {
  const Row* row;
  double weight;         ///< As a fraction. NaN where the cell is empty.
  bool is_cash = false;  ///< The line is for cash, and not for an asset of the data.
};

struct Positions {
  std::vector<Position> all;  ///< Without totals.
  bool from_values = false;   ///< They were amounts of money, which a broker may list lot by lot,
  double capital = 0;         ///< and this much in all.
};

/// How to read such a table for these assets.
KeyedRequest positions_request(const NameIndex& assets);

/// Finds the column of weights, percentages or market values, and turns it into fractions.
Positions read_positions(KeyedTable& table, const HoldingsRequest& request, Remarks& found);

}  // namespace cosaddle::input
