#pragma once
// The steps from a table of prices or returns to returns that can be used. Collective; `found` is filled on every rank.

#include <string>
#include <vector>

#include "io/input/matrix_file.hpp"

namespace cosaddle::input {

/// Simple returns from consecutive prices. A return next to a missing price is a gap, so then the prices are kept too.
void convert_prices(LabelledMatrix& table, const TableFormat& format);

/// Whether every series is like prices, and unlike returns.
bool looks_like_prices(const LabelledMatrix& table);

/// Refuses prices that were given as returns.
void check_not_prices(const LabelledMatrix& table, Remarks& found);

/// Warns of returns in the wrong units, and of single absurd ones.
void check_magnitudes(const LabelledMatrix& table, bool prices, const TableFormat& format, Remarks& found);

/// Warns of returns that look like splits for which the prices were not adjusted.
void check_splits(const LabelledMatrix& table, Remarks& found);

/// Warns of the rows in which many of the assets that are then listed have no value.
void warn_of_calendars(const LabelledMatrix& table, bool prices, Remarks& found);

/// Drops those rows, for --common-dates. The next row's returns span them.
void keep_common_dates(LabelledMatrix& table, bool prices, Remarks& found);

/// Whether some asset has a value after a gap that follows another value.
bool has_inner_gaps(const LabelledMatrix& table);

/// Works out the periods in a year again, once the rows of days without trading are gone.
void recount_frequency(LabelledMatrix& table);

/// Drops the rows in which no asset has a value, such as holidays.
void drop_empty_periods(LabelledMatrix& table, Remarks& found);

/// Refuses the first gap, for --missing error.
void refuse_gaps(const LabelledMatrix& table);

/// Applies --min-history and the other policies of --missing.
void apply_gap_policy(LabelledMatrix& table, const DataRequest& request, Remarks& found);

}  // namespace cosaddle::input
