#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "io/input/file/date.hpp"
#include "io/input/table/layout.hpp"

namespace cosaddle::input {

/// Follows a table row by row, and tells its data from comments, totals, footers and further tables.
/// A row that may be damaged data is refused, never skipped.
class RowClassifier {
 public:
  enum class Verdict { data, skip, end };

  RowClassifier(const TableOpening& opening, const Layout& layout, Quantity quantity);

  Verdict judge(const Row& row);
  /// Says what was skipped.
  void report(Remarks& found) const;

 private:
  /// What has come since the last row of data.
  struct Interruption {
    bool title = false;
    bool blank = false;
    bool same_header = false;
    bool other_header = false;
    std::int64_t line = 0;
    std::string fault;  ///< Why the rows are wrong, should the table go on below them.
  };

  CellCounts count_value_cells(const Row& row) const;
  bool is_summary(const Row& row) const;
  bool is_undated_data(const Row& row) const;
  bool continues(const Row& row, const std::optional<Date>& date) const;
  bool repeats_header(const Row& row) const;
  void note_interruption(const Row& row);
  void note_label(const Row& row);

  const Layout& layout_;
  std::vector<Row> header_;
  bool is_covariance_;
  bool assets_in_rows_;
  std::int64_t first_line_;
  std::optional<DateUnit> unit_;
  std::unordered_map<std::string, std::int64_t> lines_;  // By label.
  std::optional<Interruption> interruption_;
  std::int64_t skipped_ = 0;
  std::int64_t first_skipped_ = 0;
  std::int64_t further_table_ = 0;
};

}  // namespace cosaddle::input
