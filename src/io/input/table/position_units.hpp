#pragma once
// Whether a portfolio is written in fractions, percentages or money.

#include "io/input/table/positions.hpp"

namespace cosaddle::input {

/// What a column's heading or its neighbours say of it.
enum class Meaning { weights, market_values, products, unknown };

/// A column of positions, as written.
struct Amounts {
  double total = 0;  ///< With any cash. The next five are without it.
  double net = 0;
  double gross = 0;
  double largest = 0;  ///< In size.
  double lowest = 0;
  double highest = 0;
  Meaning meaning = Meaning::unknown;
  bool has_cash = false;
  bool has_percent_sign = false;  ///< The numbers have been divided by 100 for it.
  bool headed_percent = false;    ///< By a word.
};

/// Their totals and sizes, with nothing on what they mean.
Amounts sum_up(std::span<const Position> positions);

/// Of amounts of money. With a line for cash they are the whole capital, and without one the budget's share of it.
double capital_of(const Amounts& amounts, const HoldingsRequest& request);

struct Unit {
  double capital = 1;  ///< What divides the numbers into fractions.
  bool is_money = false;
};

/// Says what it took this column for, unless that is plainly fractions. Refuses amounts whose capital
/// is unknown.
Unit unit_of(const Amounts& amounts, const HoldingsRequest& request, const HeaderRows& header, int column,
             Remarks& found);

}  // namespace cosaddle::input
