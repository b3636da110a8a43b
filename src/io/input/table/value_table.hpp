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
};

/// Made-up labels for values that come in order.
TableLabels plain_labels(std::int64_t assets, std::int64_t periods);

/// Converts a number as written to a fraction, or to NaN if it is a code for a missing return.
class Units {
 public:
  Units(Quantity quantity, bool percent) : quantity_(quantity), percent_(percent) {}
  double convert(double written, bool percent_sign = false) const;

 private:
  Quantity quantity_;
  bool percent_;
};

/// Streams the first table of `rows` into `sink`, with NaN for gaps. Not collective.
TableLabels read_value_table(RowSource& rows, const TableRequest& request, const CellSink& sink, Remarks& found);

}  // namespace cosaddle::input
