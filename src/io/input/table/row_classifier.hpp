#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <unordered_map>
#include <unordered_set>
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
  /// After the verdict `end`: the next table's first line, and whether it has the same kind of periods,
  std::int64_t further_table() const { return further_table_; }
  bool is_further_table_alike() const { return is_alike_; }
  /// and other headings, so that the two could be joined.
  bool has_other_header() const { return interruption_ && interruption_->other_header; }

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
  const TableFormat& format_;
  std::vector<Row> header_;
  bool is_covariance_;
  bool assets_in_rows_;
  std::int64_t first_line_;
  std::optional<DateUnit> unit_;
  std::unordered_map<std::string, std::int64_t> lines_;  // By label.
  std::unordered_set<std::string> assets_;               // Of a long table.
  std::optional<Interruption> interruption_;
  std::int64_t skipped_ = 0;
  std::int64_t first_skipped_ = 0;
  std::int64_t further_table_ = 0;
  bool is_alike_ = false;
};

}  // namespace cosaddle::input
