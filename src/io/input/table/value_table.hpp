#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "io/input/file/matrix_market.hpp"
#include "io/input/table/layout.hpp"

namespace cosaddle::input {

/// All that is known of a table apart from its values.
struct TableLabels {
  std::vector<std::string> assets;
  bool named = false;                ///< The names come from the file.
  std::vector<std::string> periods;  ///< In the order of the columns of the result. The assets, for a covariance.
  std::vector<std::int64_t> order;   ///< For each of those, the period that the sink was given.
  std::vector<std::int64_t> lines;   ///< For each of those, its line; empty unless a period is a line.
  std::optional<double> periods_per_year;
  std::vector<double> days;             ///< For each period, the days since 1970; empty without dates. On rank 0 alone,
  std::vector<NameColumn> other_names;  ///< as are these.
};

/// Made-up labels for values that come in order.
TableLabels plain_labels(std::int64_t assets, std::int64_t periods);

/// Whether a sheet's first rows hold numbers for dates, or little but numbers.
bool looks_like_values(std::span<const Row> rows);

/// Streams the first table of `rows` into `sink`, with NaN for gaps. Not collective.
TableLabels read_value_table(RowSource& rows, const TableRequest& request, const CellSink& sink, Remarks& found);

}  // namespace cosaddle::input
