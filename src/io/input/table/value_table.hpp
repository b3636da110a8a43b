#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "io/input/file/matrix_market.hpp"
#include "io/input/table/date_parts.hpp"
#include "io/input/table/row_classifier.hpp"
#include "models/market_data.hpp"

namespace cosaddle::input {

/// All that is known of a table apart from its values.
struct TableLabels {
  std::vector<std::string> assets;
  bool named = false;                ///< The names come from the file.
  std::vector<std::string> periods;  ///< In the order of the columns of the result. The assets, for a covariance.
  std::vector<std::int64_t> order;   ///< For each of those, the period that the sink was given.
  std::vector<std::int64_t> lines;   ///< For each of those, its line; empty unless a period is a line.
  std::optional<double> periods_per_year;
  bool in_percent = false;              ///< The numbers without a sign were divided by 100.
  std::vector<double> days;             ///< For each period, the days since 1970; empty without dates. On rank 0 alone,
  std::vector<NameColumn> other_names;  ///< as are these.
};

/// Made-up labels for values that come in order.
TableLabels plain_labels(std::int64_t assets, std::int64_t periods);

/// Whether a sheet's first rows hold numbers for dates, or little but numbers.
bool looks_like_values(std::span<const Row> rows);

/// The tables of one file, from the top. Not collective.
class ValueTables {
 public:
  /// Passes over those before the one that the request names. Borrows all three.
  ValueTables(RowSource& rows, const TableRequest& request, Remarks& found);

  /// Streams the next one into `sink`, with NaN for gaps.
  TableLabels read(const CellSink& sink);
  /// Whether the request is for all of them, and there is another.
  bool has_more() const { return has_further_ && request_.format.table == TableFormat::kAllTables; }

 private:
  bool next(Row& row);
  TableOpening peek();
  TableOpening open();
  void follow(const TableOpening& opening, RowClassifier& classifier, const std::function<void(const Row&)>& take);

  RowSource& rows_;
  const TableRequest& request_;
  Remarks& found_;
  DateParts date_parts_;
  std::int64_t passed_ = 0;  // Tables.
  bool has_further_ = false;
  std::function<bool(int)> hides_;  // The columns of a neighbour.
  std::function<bool(const Row&)> keeps_;
};

}  // namespace cosaddle::input
