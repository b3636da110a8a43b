#pragma once

#include <unordered_set>

#include "io/input/file/rows.hpp"

namespace cosaddle::input {

/// Tells a comment from a row whose first cell begins with #, as the account #4471 does. Such a row gets its # back.
///
/// A line is a row if that cell is a known name. Otherwise it must have the table's width and no space after the #, and
/// not be another row's name with a # put before it. It is then a row if it names an account or has a digit next.
class CommentFilter {
 public:
  struct Line {
    Row row;
    bool has_space_after_mark = false;
  };

  /// `read` gives the file's next line. `is_name` may be empty.
  CommentFilter(std::function<bool(Line&)> read, NameTest is_name)
      : read_(std::move(read)), is_name_(std::move(is_name)) {}

  bool next(Row& row);
  /// Says which lines were skipped, and which could have been read the other way.
  void report(Remarks& found) const;

 private:
  enum class Verdict { row, likely_row, likely_comment, comment };

  bool read_and_observe(Line& line);
  void look_ahead();
  bool is_known(const std::string& name) const;
  bool are_first_cells_figures() const;
  Verdict judge(const Line& line);

  std::function<bool(Line&)> read_;
  NameTest is_name_;
  Line line_;
  std::deque<Line> ahead_;
  std::int64_t bytes_ahead_ = 0;

  // What the lines without a # have shown.
  std::int64_t rows_ = 0;
  std::unordered_set<int> widths_;
  std::unordered_set<std::string> first_cells_;
  std::unordered_set<std::string> marked_headings_;  // As a covariance has above its rows' names.
  bool starts_with_accounts_ = false;

  std::vector<std::string> likely_rows_;  // The numbers of their lines.
  std::vector<std::string> likely_comments_;
  std::int64_t rows_commented_out_ = 0;
};

}  // namespace cosaddle::input
